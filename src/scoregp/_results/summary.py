"""A fit in words and one table, as text and as HTML."""

import html
import math
import textwrap
from typing import Any

_HEADER = ("", "estimate", "std. error", "95% interval")


class Summary(str):
    """Text that a terminal prints as it is and Jupyter shows as a table."""

    _html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def summarize(fit: dict[str, Any], intervals: dict[str, tuple[float, float]]) -> Summary:
    """From `Fit.to_dict` and `Fit.confint`."""
    rows = []
    for name, value in fit["params"].items():
        if name in fit["stderr"]:
            rows.append(_row(name, value, fit["stderr"][name], intervals[name]))
        else:
            rows.append((name, f"{value:.6g}", "fixed", ""))
    for name, value in fit["coefficients"].items():
        error = fit["coefficient_stderr"][name]
        rows.append(
            _row(f"mean: {name}", value, error, (value - 1.96 * error, value + 1.96 * error))
        )

    above = [f"{fit['model']} fitted to {fit['n']:,} values", f"method: {fit['method']}"]
    if fit["probes"]:
        above[1] += (
            f", {fit['probes']} probes adding {100 * fit['added_variance']:.2g}% to the variance"
        )
    likelihood = "restricted log-likelihood" if fit["reml"] else "log-likelihood"
    error = f" +/- {fit['loglik_error']:.2g}" if fit["loglik_error"] else ""
    below = [
        f"{likelihood} {fit['loglik']:.2f}{error}, AIC {fit['aic']:.2f}",
        "converged" if fit["converged"] else f"NOT CONVERGED: {fit['message']}",
        *(f"Note: {note}" for note in fit["notes"]),
    ]

    widths = [max(map(len, column)) for column in zip(_HEADER, *rows, strict=True)]
    table = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in (_HEADER, *rows)
    ]
    wrapped = [textwrap.fill(line, 88, subsequent_indent="  ") for line in below]
    summary = Summary("\n".join([*above, "", *table, "", *wrapped]))
    cells = _html_row(_HEADER, "th") + "".join(_html_row(row, "td") for row in rows)
    summary._html = f"<div>{_paragraph(above)}<table>{cells}</table>{_paragraph(below)}</div>"
    return summary


def _row(
    name: str, value: float, error: float, interval: tuple[float, float]
) -> tuple[str, str, str, str]:
    # Enough digits to show two of the standard error.
    ratio = abs(value) / error if 0 < error < math.inf else 0.0
    digits = min(max(int(math.log10(max(ratio, 1.0))) + 3, 4), 15)
    low, high = (f"{end:.{digits}g}" for end in interval)
    return name, f"{value:.{digits}g}", f"{error:.3g}", f"{low} to {high}"


def _html_row(cells: tuple[str, ...], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def _paragraph(lines: list[str]) -> str:
    return "<p>" + "<br>".join(map(html.escape, lines)) + "</p>"
