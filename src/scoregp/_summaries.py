"""A result in words and one table, as text and as HTML."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence

Row = tuple[str, ...]


class Summary(str):
    """Text that a terminal prints as it is and Jupyter shows as a table."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


class Summarized:
    """A result that shows as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def assemble(above: list[str], rows: Sequence[Row], below: list[str]) -> Summary:
    """Lines of prose around a table whose first row is its header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]
    wrapped = [textwrap.fill(line, 88, subsequent_indent="  ") for line in below]
    summary = Summary("\n\n".join("\n".join(part) for part in (above, table, wrapped) if part))
    cells = "".join(_html_row(row, "td" if number else "th") for number, row in enumerate(rows))
    summary._html = f"<div>{_paragraph(above)}<table>{cells}</table>{_paragraph(below)}</div>"
    return summary


def joined(parts: Mapping[str, Summary], below: list[str]) -> Summary:
    """Each under its name, and then some lines of prose."""
    pieces = [
        each for name, part in parts.items() for each in (assemble([f"[{name}]"], [], []), part)
    ]
    summary = Summary("\n\n".join(pieces := [*pieces, assemble([], [], below)]).rstrip())
    summary._html = "".join(piece._html for piece in pieces)
    return summary


def rounded(value: float, error: float, interval: Sequence[float]) -> tuple[str, str]:
    """A value and its interval, with enough digits to show two of the error."""
    ratio = abs(value) / error if 0 < error < math.inf else 0.0
    digits = min(max(int(math.log10(max(ratio, 1.0))) + 3, 4), 15)
    low, high = (f"{end:.{digits}g}" for end in interval)
    return f"{value:.{digits}g}", f"{low} to {high}"


def _html_row(cells: Row, tag: str) -> str:
    start = f'<{tag} style="padding: 0.2em 0.6em">'  # outside Jupyter, the columns would touch
    return "<tr>" + "".join(f"{start}{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _paragraph(lines: list[str]) -> str:
    return "<p>" + "<br>".join(map(html.escape, lines)) + "</p>"
