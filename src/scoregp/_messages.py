"""Errors that name the file, and choices that list the alternatives."""

import errno
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import EllipsisType

from scoregp._errors import InputError

# A name or a number; None for the only likely one; or ... for any, where only the cells matter.
Choice = str | int | EllipsisType | None


class AmbiguousError(InputError):
    """Several things could hold the values, and one is wanted."""

    def __init__(self, message: str, names: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.names = names


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put this before the message of any error."""
    try:
        yield
    except InputError as error:
        error.args = (f"{subject}: {error}",)
        raise


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any error about it."""
    try:
        with about(path):
            yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from error


@contextmanager
def reporting_damage(format_name: str) -> Iterator[None]:
    """Explain the failure of a format's library, which may raise anything on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if getattr(error, "errno", None) == errno.ENOSPC:
            raise InputError(
                "It could not be unpacked. Set TMPDIR to a folder with room."
            ) from error
        raise InputError(
            f"This {format_name} file is truncated or damaged ({error}). Get a fresh copy."
        ) from error


def listed(names: Iterable[object], most: int = 20) -> str:
    """The names, quoted, without flooding the screen."""
    quoted = [repr(str(name)[:60]) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def find(wanted: str | int, names: Sequence[str], what: str) -> int:
    """The position of a name: as spelled, else in any letter case, else counted from 1."""
    wanted = str(wanted).strip()
    for spelling in (str, str.casefold):
        matches = [i for i, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = " or ".join(str(i + 1) for i in matches)
            raise InputError(f"{wanted!r} names more than one {what}. Give its number: {numbers}.")
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"There is no {what} {wanted!r}. The choices are {listed(names)}.")


def choose(
    wanted: Choice,
    names: Sequence[str],
    what: str,
    likely: Sequence[int] | None = None,
    option: str = "variable",
) -> int:
    """The position of the name that was asked for, or else of the only `likely` one."""
    if wanted is not None and wanted is not ...:
        return find(wanted, names, what)
    likely = range(len(names)) if likely is None else likely
    if not likely:
        raise InputError(f"There is no {what} of numbers to read as the values.")
    if len(likely) > 1 and wanted is None:
        raise AmbiguousError(
            f"More than one {what} could hold the values: {listed(names[i] for i in likely)}. "
            f"Choose one with {option}= (--{option}).",
            [names[i] for i in likely] if option == "variable" else [],
        )
    return likely[0]
