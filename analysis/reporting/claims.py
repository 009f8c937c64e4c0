"""Statements of the paper set against our results. Every verdict is computed."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

Verdict = Literal["agrees", "differs", "not comparable"]

# Two-sided, 0.3% of true claims would fail by chance: fewer than one in the whole scorecard.
STANDARD_ERRORS = 3


class Claim(BaseModel):
    """One row of claims.csv. All fields are plain text."""

    item: str
    claim: str
    paper: str
    ours: str
    tolerance: str
    verdict: Verdict

    def not_comparable(self, reason: str) -> "Claim":
        """The same row without a verdict, because our setting or data are not the paper's."""
        change = {"claim": f"{self.claim} [{reason}]", "verdict": "not comparable"}
        return self.model_copy(update=change)


def tolerance(*errors: ArrayLike, decimals: int | None = None) -> Any:
    """Three standard errors of a difference, plus half a unit of the paper's last decimal.

    `errors` are the independent standard or Monte Carlo errors of the two sides.
    """
    spread = np.sqrt(sum(np.square(error) for error in errors))
    return STANDARD_ERRORS * spread + (0 if decimals is None else 0.5 * 10.0**-decimals)


def close(item: str, claim: str, *, paper: ArrayLike, ours: ArrayLike, within: ArrayLike) -> Claim:
    """Agrees if each of our numbers is within its tolerance of the paper's."""
    printed, found, allowed = (np.asarray(x, dtype=float) for x in (paper, ours, within))
    if printed.shape != found.shape or found.size == 0:
        raise ValueError(f"{item}: the paper has shape {printed.shape}, and we {found.shape}.")
    return holds(
        item,
        claim,
        bool(np.all(np.abs(found - printed) <= allowed)),
        paper=numbers(printed),
        ours=numbers(found),
        rule=f"±{numbers(allowed, digits=2)}",
    )


def holds(item: str, claim: str, condition: bool, *, paper: str, ours: str, rule: str) -> Claim:
    """Agrees if `condition`, computed from the results by the stated `rule`, is true."""
    verdict: Verdict = "agrees" if condition else "differs"
    return Claim(item=item, claim=claim, paper=paper, ours=ours, tolerance=rule, verdict=verdict)


def numbers(values: ArrayLike, digits: int = 5) -> str:
    """Without exponents, and with no whole digit rounded away."""
    return ", ".join(
        f"{value:.0f}"
        if abs(value) >= 10**digits
        else np.format_float_positional(value, digits, fractional=False, trim="-")
        for value in np.ravel(values).astype(float)
    )


def in_order(claims: Iterable[Claim]) -> list[Claim]:
    """Sort by item, with Figure 2 before Figure 10."""
    return sorted(claims, key=lambda row: re.sub(r"\d+", lambda n: n[0].zfill(4), row.item))


def as_csv(claims: Iterable[Claim]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(Claim.model_fields), lineterminator="\n")
    writer.writeheader()
    writer.writerows(claim.model_dump() for claim in in_order(claims))
    return text.getvalue()
