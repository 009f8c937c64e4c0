import pytest

import scoregp as sg


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "table.csv"

    def read_text(text, *arguments, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return sg.read(path, *arguments, **options)

    return read_text


@pytest.fixture
def path(tmp_path):
    return tmp_path / "no ending"
