import pytest

from scoregp._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds a small gappy field.nc."""
    monkeypatch.chdir(tmp_path)

    def run_line(line, status=0):
        returned = main(line.split())
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    run_line("simulate --shape 12 14 --range 4 --nugget 0.01 --gaps 0.2 -o field.nc")
    return run_line
