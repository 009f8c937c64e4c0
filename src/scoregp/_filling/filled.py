"""What `fill` returns."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from scoregp._cached import cached_property
from scoregp._errors import InputError
from scoregp._kriging.holdout import LIKE_GAPS, passing_gaps
from scoregp._kriging.request import Asked, sites_in
from scoregp._models.base import Model
from scoregp._progress import silent
from scoregp._results.fit import Fit
from scoregp._results.fits import Fits
from scoregp._results.prediction import Prediction
from scoregp._results.several import Predictions
from scoregp._results.summary import in_tiles
from scoregp._results.validation import Fold, Validation, chosen_hold_outs, predicted_folds, scored
from scoregp._summaries import Summary, assemble

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ALIKE = 0.9  # the share of their cells that two sets of gaps have in common


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Filled(Prediction):
    """A :class:`Prediction` that also says what was chosen, and why.

    Its ``sd_error`` is NaN: the ``sd`` are checked against held-out values, not against the model.

    Attributes:
        fit: The :class:`Fit` behind the map, to save or to apply to other values. With the same
            ``where`` and ``like``, its ``predict`` gives this map again.
    """

    fit: Fit
    _count: int = field(repr=False)
    _asked: Asked = field(repr=False)
    _folds: list[Fold] = field(repr=False)  # that the local scale was learnt from
    _seed: int = field(repr=False)

    @property
    def model(self) -> Model:
        """The chosen one, as ``sg.fit`` takes it. Any ratio and angle refer to the axes y, x."""
        return self.fit.model

    @property
    def params(self) -> dict[str, float]:
        """Its rough estimates, which have no standard errors."""
        return self.fit.params

    @property
    def local_scale(self) -> bool:
        """Whether each ``sd`` follows the roughness of the data nearby."""
        return self.fit.local_scale

    @cached_property
    def validation(self) -> Validation | None:
        """Scores on held-out values that imitate the targets. None below 20 values.

        They are those that helped to choose, if these will do, which flatters them a little.
        """
        if not self._folds:
            return None
        source, folds = self.fit._source, self._folds
        if not self._resembles_trials():
            with suppress(InputError):  # no values lie near the targets
                hidden = chosen_hold_outs(source.samples(self._asked, silent), self._seed)
                folds = predicted_folds(hidden, math.inf, self._seed, silent)
        return scored(folds, 0.95, source)

    def summary(self) -> Summary:
        """The choices and their reasons. It is a string, which Jupyter shows as a table."""
        fit = self.fit
        assert fit._choice is not None
        values = self._laws.link.in_words(fit.n)
        above = [f"{self._count:,} values filled from {values} with {fit.model!r}"]
        rows = [(name, "yes" if used else "no", why) for name, used, why in fit._choice.verdicts]
        below = [f"Log-likelihoods are Vecchia's, of {fit._choice.sample:,} values."]
        if scores := self.validation:
            below.append(
                f"{scores._heading.removesuffix('; local scale')}: RMSE {scores.rmse:.3g}, against "
                f"{scores.baseline_rmse:.3g} for the {scores.baseline}; 95% intervals cover "
                f"{scores.coverage:.0%}."
            )
        below += [f"Note: {note}" for note in self.notes]
        return assemble(
            above + in_tiles(fit._source.layout()), [("", "used", "evidence"), *rows], below
        )

    def plot(self, *, time: Any = None, station: Any = None) -> "Figure":
        """The panels of ``Fit.plot``; or after ``like``, those of ``Prediction.plot``."""
        if self._asked.is_elsewhere:
            return super().plot(time=time, station=station)
        return self.fit.plot(self, time=time, station=station)

    def _resembles_trials(self) -> bool:
        data, asked = self._folds[0].data, self._asked
        if not self._count:
            return True
        if asked.is_elsewhere or self._folds[0].shapes != LIKE_GAPS:
            return False
        if asked.where is None or self.fit._source.layout():
            return asked.where is None
        wanted, gaps = sites_in(data, asked.where) & ~data.observed, passing_gaps(data)
        return bool((wanted & gaps).sum() >= _ALIKE * (wanted | gaps).sum())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AllFilled(Predictions):
    """A :class:`Filled` for each variable, with the :class:`Fits` behind them as ``fit``."""

    fit: Fits
