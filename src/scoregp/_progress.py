"""One line on standard error that says what a long computation is doing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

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
    # In a log, where a line cannot be redrawn, say less.
    interval = 0.5 if sys.stderr.isatty() else 5.0
    delay = 0.0 if show else _PATIENCE_SECONDS
    layout = "scoregp [{elapsed}] {desc}"
    with tqdm(
        bar_format=layout, delay=delay, mininterval=interval, miniters=0, leave=False
    ) as line:

        def report(message: str) -> None:
            if message:
                line.set_description_str(message, refresh=False)
            line.update(0)

        yield report
