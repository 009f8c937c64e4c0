"""Statements of the paper set against our results. Every verdict is computed."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from compendium import markdown

Verdict = Literal["agrees", "agrees if corrected", "differs", "too uncertain", "not comparable"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)

# Two-sided, 0.3% of true claims would fail by chance: fewer than one in the whole scorecard.
STANDARD_ERRORS = 3
WIDEST = 0.05  # a tolerance above this share of the printed value cannot confirm it


class Claim(BaseModel):
    """One row of claims.csv. All fields are plain text."""

    item: str
    claim: str
    paper: str
    ours: str
    tolerance: str
    verdict: Verdict

    def corrected(self, reading: str) -> "Claim":
        """The same row, for a claim that is tested under a reading other than the printed one."""
        verdict = "agrees if corrected" if self.verdict == "agrees" else self.verdict
        return self.model_copy(update={"claim": f"{self.claim} [{reading}]", "verdict": verdict})

    def not_comparable(self, reason: str) -> "Claim":
        """The same row without a verdict, because our setting or data are not the paper's."""
        change = {"claim": f"{self.claim} [{reason}]", "verdict": "not comparable"}
        return self.model_copy(update=change)


def close(
    item: str,
    claim: str,
    *,
    paper: ArrayLike,
    ours: ArrayLike,
    error: ArrayLike,
    decimals: ArrayLike,
    size: ArrayLike | None = None,
) -> Claim:
    """Compare numbers at the paper's `decimals`. The verdict follows from the digits shown.

    The tolerance is three times `error`, the standard error of the difference, plus one unit of
    the last digit, which the paper may have cut off or rounded. `size` is what that tolerance
    must be small beside, if not the printed value itself.
    """
    printed, found = (np.atleast_1d(np.asarray(x, dtype=float)) for x in (paper, ours))
    if printed.shape != found.shape or found.size == 0:
        raise ValueError(f"{item}: the paper has shape {printed.shape}, and we {found.shape}.")
    places = np.broadcast_to(decimals, found.shape)
    unit = 10.0**-places
    allowed = np.rint(STANDARD_ERRORS * np.asarray(error, dtype=float) / unit) + 1
    scale = np.abs(printed if size is None else size)
    printed, found = np.rint(printed / unit), np.rint(found / unit)
    verdict: Verdict = "agrees"
    if not np.all(np.abs(found - printed) <= allowed):
        verdict = "differs"
    elif np.any(allowed * unit > WIDEST * scale):
        verdict = "too uncertain"
    shown = [
        ", ".join(f"{value:z.{d}f}" for value, d in zip(units * unit, places, strict=True))
        for units in (printed, found, allowed)
    ]
    return Claim(
        item=item,
        claim=claim,
        paper=shown[0],
        ours=shown[1],
        tolerance=f"±{shown[2]}",
        verdict=verdict,
    )


def holds(
    item: str,
    claim: str,
    condition: bool,
    *,
    paper: str,
    ours: str,
    rule: str,
    decisive: bool = True,
) -> Claim:
    """Agrees if `condition`, by the stated `rule`, is true, and noise leaves that `decisive`."""
    verdict: Verdict = "too uncertain" if not decisive else "agrees" if condition else "differs"
    return Claim(item=item, claim=claim, paper=paper, ours=ours, tolerance=rule, verdict=verdict)


def numbers(values: ArrayLike, digits: int = 5) -> str:
    """Without exponents, and with no whole digit rounded away."""
    return ", ".join(
        f"{value:.0f}"
        if abs(value) >= 10**digits
        else np.format_float_positional(value, digits, fractional=False, trim="-")
        for value in np.ravel(values).astype(float)
    )


def place(item: str) -> str:
    """A key that sorts Figure 2 before Figure 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(4), item)


def badge(verdict: Verdict) -> str:
    return f'<span class="verdict {verdict.replace(" ", "-")}">{verdict}</span>'


def tally(claims: Sequence[Claim]) -> str:
    counts = Counter(row.verdict for row in claims)
    parts = [f"{badge(verdict)} {counts[verdict]}" for verdict in VERDICTS if counts[verdict]]
    return f"{len(claims)} claims: {', '.join(parts)}"


def as_table(claims: Iterable[Claim]) -> str:
    text = markdown.as_text
    rows = [
        [
            f"**{text(row.item)}.** {text(row.claim)}",
            badge(row.verdict),
            *map(text, (row.paper, row.ours, row.tolerance)),
        ]
        for row in sorted(claims, key=lambda row: place(row.item))
    ]
    header = ["Claim", "Verdict", "Paper", "Ours", "Tolerance"]
    return markdown.block("claims", markdown.table(header, rows))
