"""Our own targets set against what was measured. As with claims, every verdict is computed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from analysis.reporting.page import Page


@dataclass(frozen=True)
class Target:
    """`shown` formats the measurement and its limits. A measurement of NaN meets no target."""

    quantity: str
    measured: float
    shown: str = "{:.3g}"
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return bool(self.least <= self.measured <= self.most)

    @property
    def wanted(self) -> str:
        least, most = self.shown.format(self.least), self.shown.format(self.most)
        if math.isinf(self.least):
            return f"at most {most}"
        return f"at least {least}" if math.isinf(self.most) else f"{least} to {most}"


def show_targets(page: Page, targets: Sequence[Target], *, simulated: bool = True) -> None:
    """Make the table "targets", and the chapter's values `targets` and `targets_met`."""
    frame = pd.DataFrame(
        {
            "Quantity": target.quantity,
            "Target": target.wanted,
            "Measured": target.shown.format(target.measured),
            "Verdict": "met" if target.met else "**not met**",
        }
        for target in targets
    )
    page.table("targets", frame, "Targets and measurements.", simulated=simulated)
    page.values(targets=len(targets), targets_met=sum(target.met for target in targets))
