"""Our own targets set against what was measured. As with claims, every verdict is computed."""

import math
from dataclasses import dataclass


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
