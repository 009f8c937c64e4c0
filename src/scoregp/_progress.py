"""One line that says what a long computation is doing."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# Called with a new description, or with "" merely to show signs of life.
Report = Callable[[str], None]

_PATIENCE_SECONDS = 5.0


def silent(message: str) -> None:
    """The report that goes nowhere."""


@contextmanager
def progress_line(show: bool | None) -> Iterator[Report]:
    """A report that shows always (True), never (False), or once the work has proved long."""
    if show is False:
        yield silent
        return
    delay = 0.0 if show else _PATIENCE_SECONDS
    layout = "scoregp [{elapsed}] {desc}"
    with _line(bar_format=layout, delay=delay, miniters=0, leave=False) as line:

        def report(message: str) -> None:
            if message:
                line.set_description_str(message, refresh=False)
            line.update(0)

        yield report


def _line(**options: Any) -> Any:
    """A widget in a notebook, and text on standard error elsewhere."""
    with warnings.catch_warnings(action="ignore"):  # of ipywidgets' absence
        from tqdm import auto, std

    if "ipykernel" not in sys.modules:
        # In a log, where a line cannot be redrawn, say less.
        return std.tqdm(mininterval=0.5 if sys.stderr.isatty() else 5.0, **options)
    # Without ipywidgets it is text again, for which standard error would leave a pink box.
    return auto.tqdm(mininterval=0.5, file=sys.stdout, **options)
