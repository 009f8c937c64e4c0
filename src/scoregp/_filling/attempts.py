"""Choose a link and a model together, by how each whole attempt predicts held-out values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from scoregp._filling.choose import Calibration, calibrate, choose_model, uncensored
from scoregp._inputs.pose import pose
from scoregp._kriging.conditioned import Whole
from scoregp._kriging.process import Process
from scoregp._models.links import Link
from scoregp._models.parameters import Sizes
from scoregp._progress import Report
from scoregp._results.summary import Verdict
from scoregp._results.validation import Validation


class Attempt(NamedTuple):
    link: Link
    calibration: Calibration

    @property
    def scores(self) -> Validation | None:
        return self.calibration.scores

    @property
    def loss(self) -> float:
        """The CRPS judges the whole law, but forgives a long tail that spoils the mean."""
        return self.scores.crps * self.scores.rmse if self.scores else 0.0


@dataclass(frozen=True)
class Attempts:
    """The `sample` is all the data; or some, beside a few `windows` and the whole's `sizes`."""

    sample: Process
    seed: int
    report: Report
    windows: Sequence[Process] = ()
    sizes: Sizes | None = None

    def best(self, links: list[Link]) -> tuple[Attempt, list[Verdict]]:
        plain, *others = map(self._attempt, links)
        if not (others and plain.scores):
            return plain, []
        other = min(others, key=lambda attempt: attempt.loss)
        assert other.scores is not None
        crps, rmse = other.scores.crps / plain.scores.crps, other.scores.rmse / plain.scores.rmse
        reason, is_taken = (
            f"held-out CRPS {crps - 1:+.1%}, RMSE {rmse - 1:+.1%}",
            other.loss < plain.loss,
        )
        verdict = Verdict(f"transform={other.link.transform!r}", is_taken, reason)
        return other if is_taken else plain, [verdict]

    def _attempt(self, link: Link) -> Attempt:
        data = replace(self.sample.data, link=link)
        process, pilot = (
            replace(self.sample, data=data),
            pose(data, self.sample.model, self.sample.mean, False)[0],
        )
        if self.sizes:
            pilot = pilot.sized(replace(self.sizes, variance=pilot.sizes.variance))
        chosen = choose_model(pilot.varied(report=self.report), data.domain.spherical)
        chosen, parts = uncensored(process, chosen, self.seed, self.report), [process]
        if self.windows:
            trend = Whole(replace(process, **chosen.guess._asdict())).trend()
            parts = [replace(w, data=replace(w.data, link=link), trend=trend) for w in self.windows]
        calibration = calibrate(parts, chosen, self.seed, self.report)
        return Attempt(link, calibration)
