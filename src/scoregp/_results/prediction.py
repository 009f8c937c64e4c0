"""What `Fit.predict` returns, on the scale of the values, and the answers that follow from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import sparse

from scoregp._errors import InputError, check_number, check_whole, warn
from scoregp._inputs.domains import Placement
from scoregp._kriging.conditioned import Answer
from scoregp._kriging.laws import Laws
from scoregp._labels.align import Match, per_cell
from scoregp._labels.axes import Axis, Column
from scoregp._labels.coordinates import placing
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import Labels, blank, is_array, is_pandas
from scoregp._memory import require_memory
from scoregp._progress import progress_line
from scoregp._results.joint import Copula, Derived, Joint
from scoregp._results.validation import Validation, score
from scoregp._summaries import Row, Summarized, Summary, assemble, rounded
from scoregp._types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SITES_IN_ALL_DRAWS, _DRAWS = 10**7, (200, 1000)
_STANDARD_ERRORS = 3.0  # in the bound on a sampled sd
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Summarized):
    """Kriging under the exact model, with the fitted parameters taken as known.

    Attributes:
        mean: The expected value, given the data, in a copy of the user's own array or table.
        sd: The standard deviation of a new observation about it, nugget included; or with
            ``noise=False``, that of the field.
        sd_error: A bound on the relative error of any ``sd``; most are far closer. It is 0 if
            Cholesky gave them. Under a transform it is that of the field's ``sd``.
        transform: That of the fit. Without one, and off any bounds, the law is normal; but a
            derived quantity has the law of its draws.
        notes: Anything that deserves a look, in words.
    """

    mean: Any
    sd: Any
    sd_error: float
    transform: str | None
    notes: list[str]
    _joint: Joint = field(repr=False)
    _labels: Labels = field(repr=False)
    _placement: Placement = field(repr=False)
    _is_wild: Any = field(default=np.zeros_like, repr=False)

    def quantile(self, probability: float) -> Any:
        """The value below which a new observation falls with this probability."""
        check_number("probability", probability, 0.0, 1.0)
        return self._labels.around(self._laws.quantile(probability))

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends of the central prediction intervals."""
        check_number("level", level, 0.0, 1.0)
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def score(self, truth: Any, level: float = 0.95) -> Validation:
        """Compare with values that the fit has not seen, shaped like ``mean`` or labelled.

        Cells that were observed or not filled are skipped, as are those where ``truth`` is NaN.
        """
        check_number("level", level, 0.0, 1.0)
        laws = self._laws.computed()
        truth = per_cell(truth, laws.mean.shape, "truth", self._labels.cells, Match.SOME)
        truth = as_floats(truth, "truth")
        if not (scored := np.isfinite(truth) & laws.is_predicted).any():
            raise InputError("truth has no value at any cell that was predicted.")
        laws = laws.at(scored.ravel())
        marks = self._labels.around_marks(scored)
        return score(truth[scored], laws, level, marks, f"{scored.sum():,} values")

    def probability(self, above: Any = None, below: Any = None) -> Any:
        """That each value lies above one limit, below one, or between two.

        A limit is a number, or an array that gives one for each cell.
        """
        if above is None and below is None:
            raise InputError("probability needs a limit: above=, below= or both.")
        laws, ends = self._laws, []
        for what, limit, default in (("above", above, -np.inf), ("below", below, np.inf)):
            if np.ndim(limit := default if limit is None else limit):
                limit = self._per_element(limit, what).reshape(laws.mean.shape)
            ends.append(as_floats(limit, what))
        chance = np.where(np.isnan(ends[0]) | np.isnan(ends[1]), np.nan, laws.between(*ends))
        return self._labels.around_marks(chance)

    def simulate(self, count: int = 1, *, seed: int = 0, progress: bool | None = None) -> Any:
        """Joint draws, each with this ``mean`` and ``sd``. The first axis counts them."""
        check_whole("count", count, 1)
        check_whole("seed", seed, 0)
        shape = self._laws.mean.shape
        require_memory(8.0 * count * math.prod(shape), f"{count:,} simulations", "Ask for fewer.")
        draws, done = np.empty((count, math.prod(shape))), 0
        with progress_line(progress) as report:
            for batch in self._joint.whole().draws(count, seed, False, report):
                draws[done : (done := done + len(batch))] = batch
        return self._labels.around(draws.reshape(count, *shape))

    def total(
        self,
        zones: Any = None,
        *,
        weights: Any = None,
        draws: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> "Prediction":
        """The sum of the observed and the predicted values in each zone, with its error.

        Time stays an axis, unless it is the only one. Cells that are NaN do not count.

        Args:
            zones: A mask; whole numbers or names, with 0 or a gap for none; or polygons. The last
                two give an axis "zone", in the order of the labels or of the polygons. The
                default is one zone of everything.
            weights: What to multiply each value by, such as the area of its cell.
            draws: How many to make. The default is from 200 for large data to 1,000. Normal laws
                need none, unless the sums outnumber them.
            seed: Seeds the draws.
            progress: As for ``fit``.
        """
        return self._summed(False, zones, weights, draws, seed, progress)

    def average(
        self,
        zones: Any = None,
        *,
        weights: Any = None,
        draws: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> "Prediction":
        """As :meth:`total`, for the mean.

        Without ``weights``, the cells of a grid in degrees count by their areas, if these differ
        by more than a tenth.
        """
        return self._summed(True, zones, weights, draws, seed, progress)

    def derive(
        self,
        function: Callable[[Any], Any],
        *,
        draws: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> "Prediction":
        """The law of any function of the filled data, such as a maximum or monthly means.

        The function gets one draw at a time, labelled like ``mean``, and gives a number, an array,
        a DataArray, a Series or a table of numbers. The other arguments are those of :meth:`total`.
        """
        if not callable(function):
            raise InputError(f"derive takes a function of the filled data; got {function!r}.")
        joint, shape = self._joint.whole(), self._laws.mean.shape
        count = _count(draws, seed, joint)
        first = function(self._labels.around(joint.laws.mean.reshape(shape).copy()))
        result = _numbers(first).shape
        of_batch = partial(_applied, function, self._labels, shape, first)
        with progress_line(progress) as report:
            derived = Derived.sampled(joint, of_batch, result, count, seed, report)
        return self._following(derived, count, *_described(first, result), [])

    def summary(self) -> Summary:
        """A table of the predicted values. It is a string, which Jupyter shows as a table."""
        laws, below = self._laws, [f"Note: {note}" for note in self.notes]
        size = " x ".join(f"{length:,}" for length in laws.mean.shape)
        if hasattr(laws.mean, "dask"):
            return assemble([f"Predictions in an array of {size}, not yet computed"], [], below)
        predicted = laws.is_predicted
        rows: list[Row] = [("", "least", "median", "greatest")] * bool(predicted.any())
        for name in ("mean", "sd") * bool(rows):
            ends = np.quantile(getattr(laws, name)[predicted], [0, 0.5, 1])
            rows.append((name, *(f"{end:.5g}" for end in ends)))
        if is_listed := isinstance(self._joint, Derived) and laws.mean.size <= _MOST_LISTED:
            rows = self._listed()
        if self.sd_error > 0:
            below.insert(0, f"each sd is within {self.sd_error:.1%} of the exact model's")
        heading = f"{predicted.sum():,} predictions, in an array of {size}"
        return assemble([] if is_listed else [heading], rows, below)

    def plot(self, *, time: Any = None, station: Any = None) -> "Figure":
        """Maps of ``mean`` and ``sd``, or series with their bands. Lazy maps are computed for this.

        Args:
            time: Of several maps, show the one nearest to this date or number. The default is that
                of which nearest to half is predicted.
            station: For stations, the name or the number of the one whose series to show. The
                default is that with the most predictions around that time.
        """
        from scoregp._results.plot import plot_prediction  # Matplotlib is slow to load

        return plot_prediction(self._laws, self._placement, self._labels, time, station)

    @classmethod
    def _of(cls, answer: Answer, values: int, **more: Any) -> Self:
        """Given so many values."""
        joint = Copula(answer.laws, answer.errors, values + answer.targets)
        return cls._made(
            joint,
            answer.labels,
            answer.placement,
            answer.sd_error,
            answer.notes,
            _is_wild=answer.is_wild,
            **more,
        )

    @classmethod
    def _made(
        cls,
        joint: Joint,
        labels: Labels,
        at: Placement,
        sd_error: float,
        notes: list[str],
        **more: Any,
    ) -> Self:
        mean, sd = labels.around(joint.laws.mean), labels.around_spread(joint.laws.sd)
        return cls(mean, sd, sd_error, joint.laws.link.transform, notes, joint, labels, at, **more)

    @property
    def _laws(self) -> Laws:
        return self._joint.laws

    def _per_element(self, given: Any, what: str) -> Floats:
        from scoregp._results.zones import per_element  # pandas is slow to load

        return as_floats(per_element(given, self._placement, self._labels, what), what)

    def _summed(
        self, is_mean: bool, zones: Any, weights: Any, draws: Any, seed: int, progress: Any
    ) -> "Prediction":
        from scoregp._results.zones import areas, at, grouped  # pandas is slow to load

        _count(draws, seed, self._joint)
        elements, group, shape, labels, placement = grouped(zones, self._placement, self._labels)
        used, column = np.unique(elements, return_inverse=True)
        joint, notes = self._joint.among(used), []
        if weights is not None:
            weights = self._per_element(weights, "weights")
            labels = labels if is_mean else labels.without_units()
        elif is_mean and (weights := areas(self._placement)) is not None:
            notes.append("The cells count by their areas.")
        weights = at(1.0 if weights is None else weights, self._placement, elements)
        is_wild = self._is_wild(used)[column] > 0
        counts = np.isfinite(joint.laws.mean)[column]
        if not np.isfinite(weights[counts]).all() or (is_mean and np.any(weights[counts] < 0)):
            raise InputError(
                "weights must be finite wherever there is a value, and for a mean not negative."
            )
        if left_out := len(np.unique(column[~counts])):
            notes.append(
                f"{left_out:,} cells were neither observed nor predicted, and do not count."
            )
            if zones is not None:
                warn(f"In the zones, {notes[-1]}")
        if is_wild.any():
            notes.append(
                "Values that were set aside do not count. Make them gaps to have them filled."
            )
            warn(notes[-1])
        counts &= ~is_wild
        group, column, weights = group[counts], column[counts], weights[counts]
        sums = np.bincount(group, np.abs(weights), math.prod(shape))
        is_void = (sums if is_mean else np.bincount(group, None, len(sums))) == 0
        weights = weights / np.where(sums, sums, 1.0)[group] if is_mean else weights
        matrix = sparse.csr_array((weights, (group, column)), (len(sums), len(used)))
        of_batch = partial(_weighted, matrix, np.where(is_void, np.nan, 0.0))
        mean, count = of_batch(joint.laws.mean[None]).reshape(shape), _count(draws, seed, joint)
        with progress_line(progress) as report:
            if (sd := joint.sd_of_sums(matrix, count, report)) is not None:
                laws = Laws.of_normal(mean, np.where(is_void, np.nan, sd).reshape(shape))
                derived = Derived(laws, joint, of_batch, joint.size)
                return self._following(derived, math.inf, labels, placement, notes)
            derived = Derived.sampled(joint, of_batch, shape, count, seed, report)
        derived = replace(derived, laws=replace(derived.laws, mean=mean, centre=mean))
        return self._following(derived, count, labels, placement, notes)

    def _following(
        self, joint: Joint, draws: float, labels: Labels, at: Placement, notes: list[str]
    ) -> "Prediction":
        error = self.sd_error + _STANDARD_ERRORS * (noise := 1 / math.sqrt(2 * draws))
        if draws < math.inf:
            notes = [
                *notes,
                f"From {draws:,} draws, each sd has a sampling error of {noise:.0%}.",
            ]
        return Prediction._made(joint, labels, at, error, notes)

    def _listed(self) -> list[Row]:
        laws, cells = self._laws, self._labels.cells
        axes = map(range, laws.mean.shape) if cells is None else map(cells.get_index, cells.dims)
        columns = laws.mean, laws.sd, laws.quantile(0.025), laws.quantile(0.975)
        rows: list[Row] = [("", "mean", "sd", "95% interval")]
        for names, mean, sd, *ends in zip(product(*axes), *map(np.ravel, columns), strict=True):
            shown, interval = rounded(mean, sd, ends)
            name = ", ".join(str(each).removesuffix(" 00:00:00") for each in names)
            rows.append((name, shown, f"{sd:.3g}", interval))
        return rows


def _count(draws: int | None, seed: int, joint: Joint) -> int:
    check_whole("seed", seed, 0)
    if draws is None:
        return int(np.clip(_SITES_IN_ALL_DRAWS // joint.size, *_DRAWS))
    check_whole("draws", draws, 2)
    return draws


def _weighted(matrix: sparse.csr_array, void: Floats, draws: Floats) -> Floats:
    return (matrix @ draws.T).T + void


def _numbers(result: Any) -> Floats:
    if hasattr(result, "data_vars") or isinstance(result, dict) or result is None:
        raise InputError(
            f"The function must give numbers or one array; got {type(result).__name__}."
        )
    return as_floats(np.asanyarray(result), "What the function gives")


def _applied(
    function: Callable[[Any], Any], labels: Labels, shape: Any, first: Any, draws: Floats
) -> Floats:
    def indexes(result: Any) -> list[Any]:
        return [*result.indexes.values()] if is_array(result) else getattr(result, "axes", [])

    found = [function(labels.around(draw.reshape(shape))) for draw in draws]
    for result in found:
        pairs = zip(indexes(result), indexes(first), strict=False)
        if np.shape(result) != np.shape(first) or not all(a.equals(b) for a, b in pairs):
            raise InputError("The function must always give one shape, with the same labels.")
    return np.reshape([_numbers(result) for result in found], (len(draws), -1))


def _described(result: Any, shape: tuple[int, ...]) -> tuple[Labels, Placement]:
    """What a user's function gave."""
    import xarray

    kept = tuple(length for length in shape if length > 1)
    if not (is_array(result) or is_pandas(result)):
        lines = enumerate(np.indices(kept, float, sparse=True))
        return Labels(), Placement([Column(Axis(f"axis_{k}"), line) for k, line in lines], kept)
    cells = blank(xarray.DataArray(result))
    columns = placing(cells.squeeze()) if kept else []
    return Labels(cells, cells if is_array(result) else result), Placement(columns, kept)
