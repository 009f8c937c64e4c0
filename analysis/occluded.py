"""The settings that the experiments of section 5 share."""

from pydantic import NonNegativeFloat, PositiveFloat

from analysis.experiment import Settings


class OccludedSettings(Settings):
    truth: tuple[PositiveFloat, PositiveFloat, PositiveFloat]  # alpha, l1, l2
    radius: NonNegativeFloat  # of the hole

    def field(self) -> dict[str, object]:
        return {"truth": list(self.truth), "radius": self.radius}
