"""Other variables at the same sites, each filled by itself wherever it has gaps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from scoregp._cached import cached_property
from scoregp._inputs.data import Data
from scoregp._kriging.opinions import krige_at
from scoregp._kriging.process import Guide, Hint, Process
from scoregp._layouts.sites import Scattered
from scoregp._progress import silent
from scoregp._types import Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import even_sample

_PATTERNS, _MOST_USED, _FEWEST = 700, 8, 10
_SHRUNK = 0.999  # so that a mere copy still leaves a field to model
_LEAST_SHARE = 0.003  # of the variance, for the time that a variable takes


@dataclass(frozen=True, eq=False)
class Variable:
    process: Process
    is_covariate: bool = False  # if so, new sites may come with its values

    @cached_property
    def field(self) -> Floats:
        """Its mean and its sd on the field's scale, each shaped like the values."""
        data = self.process.data
        found = np.array([data.anomalies, np.zeros(len(data.observed))])
        found[:, ~data.observed] = [[np.mean(found[0, data.observed])], [np.inf]]
        if (gaps := ~data.observed & data.has_covariates).any():
            found[:, gaps] = krige_at(self.process, gaps, {}, True, math.inf, 0, silent).normal
        return np.array([data.like_values(row) for row in found])

    def beside(self, data: Data) -> "Variable | None":
        """In the array of these data, if it has their sites."""
        if (own := self.process.data.in_cells_of(data)) is self.process.data:
            return self
        return replace(self, process=replace(self.process, data=own)) if own else None

    def at_sites(self, data: Data) -> Floats:
        """Its `field`, and that averaged over adjacent cells, as images seldom line up exactly."""
        placement, layers = data.placement, [self.field, self.field]
        if placement.is_raster and not self.is_covariate and np.isfinite(self.field).all():
            when = placement.time.along if placement.timed and placement.time else ()
            axes = [1 + k for k in range(len(placement.shape)) if k not in when]
            layers[1] = ndimage.uniform_filter(
                self.field.reshape(2, *placement.shape), 3, axes=axes
            )
        rows = np.reshape([each.reshape(2, -1) for each in layers], (4, *data.values.shape))
        return np.reshape([data.at_sites(row) for row in rows], (2, 2, -1))

    def at(self, new: Scattered, columns: dict[str, Floats], given: Floats | None) -> Floats:
        """Its mean and its sd at new sites, where some of its values may be `given`."""
        link, found = self.process.data.link, np.zeros((2, new.size))
        found[0] = np.nan if given is None else link.forward(given)
        if (gaps := ~np.isfinite(found[0])).any():
            own = {name: columns[name][gaps] for name in self.process.data.covariates}
            how = own, True, math.inf, 0, silent
            found[:, gaps] = krige_at(self.process, new.select(gaps), *how).normal
        return found


def innovations(process: Process, variables: Mapping[str, Variable]) -> tuple[Floats, Floats]:
    """What neighbours, near and far, leave unexplained of the process and then of each variable.

    That is at a sample of its sites, with a row for each variable and one for its average. Also
    their correlations with it, where both are observed.
    """
    data = process.data
    task = process.gaps_task(np.zeros_like(data.observed))
    layout, kernel, columns = task.problem.layout, task.own_kernel, task.problem.columns
    W = Factor(layout, kernel, even_sample(layout, kernel, _PATTERNS))
    sites = W.groups.target_sites
    rows, is_seen = [W.times(columns)[:, sites]], []
    for variable in variables.values():
        fields = variable.at_sites(data)[..., data.observed]
        rows.append(W.times(np.nan_to_num(fields[:, 0]))[:, sites])
        is_seen.append(fields[0, 1, sites] == 0)
    X, whitened = np.vsplit(np.vstack(rows), [len(columns) - 1])
    whitened -= np.linalg.lstsq(X.T, whitened.T)[0].T @ X
    own, theirs = is_seen * whitened[0], is_seen * whitened[1::2]
    sizes = np.linalg.norm(own, axis=1) * np.linalg.norm(theirs, axis=1) + 1e-300
    return whitened, np.vecdot(own, theirs) / sizes * (np.sum(is_seen, axis=1) >= _FEWEST)


@dataclass(frozen=True, eq=False)
class Others(Guide):
    used: dict[str, Variable]
    slopes: Floats  # of each variable, and then of its average
    correlation: Floats  # of their errors

    @classmethod
    def find(cls, whitened: Floats, variables: Mapping[str, Variable]) -> "Others | None":
        """Those that explain most of the `innovations`, taken one at a time."""
        left, chosen = whitened.copy(), list[int]()
        sizes = np.vecdot(left, left)
        # Akaike's cost; or among many, what the best of them would gain by chance.
        least = max(2 * max(math.log(len(variables)), 1) / left.shape[1], _LEAST_SHARE)
        while len(chosen) < _MOST_USED:
            squares = np.vecdot(left, left)
            shares = (left[1:] @ left[0]) ** 2 / (squares[1:] * squares[0] + 1e-300)
            shares *= (squares[1:] > 1e-6 * sizes[1:]) & (squares[0] > 1e-12 * sizes[0])
            if shares[best := int(np.argmax(shares))] < least:
                break
            chosen.append(best)
            left -= np.outer(left @ left[1 + best] / squares[1 + best], left[1 + best])
        if not chosen:
            return None
        kept, named = sorted({k // 2 for k in chosen}), list(variables.items())
        slopes, rows = np.zeros(len(left) - 1), [2 * k + half for k in kept for half in (0, 1)]
        slopes[chosen] = _SHRUNK * np.linalg.lstsq(whitened[1:][chosen].T, whitened[0])[0]
        correlation = np.asarray(np.corrcoef(whitened[1:][rows]))
        return cls(dict(named[k] for k in kept), slopes[rows], correlation)

    def __str__(self) -> str:
        return "the values of " + ", ".join(self.used)

    @property
    def variables(self) -> dict[str, Variable]:
        return self.used

    def hint(self, data: Data, new: Scattered | None, columns: dict[str, Floats]) -> Hint:
        fields: list[Floats] = []
        for name, variable in self.used.items():
            more = np.empty((2, 0)) if new is None else variable.at(new, columns, columns.get(name))
            fields += [np.hstack([own, more]) for own in variable.at_sites(data)]
        means, sds = np.swapaxes(fields, 0, 1)
        is_lost = ~np.isfinite(sds + means).all(axis=0)
        errors = self.slopes[:, None] * np.where(is_lost, 0.0, sds)
        doubt = np.vecdot(errors.T, errors.T @ self.correlation)
        return Hint(self.slopes @ np.nan_to_num(means), np.where(is_lost, np.inf, doubt))


def borrowing(process: Process, old: Process, variables: Mapping[str, Variable]) -> Process:
    """As the old one did, if the variables that it needs are among these or its own."""
    found = {name: each.beside(process.data) for name, each in variables.items()}
    variables = {name: each for name, each in found.items() if each} | process.helpers
    opinions = list(process.alone().opinions)
    for opinion in old.opinions:
        if isinstance(guide := opinion.guide, Others) and set(guide.used) <= set(variables):
            used = {name: variables[name] for name in guide.used}
            opinions.append(replace(opinion, guide=replace(guide, used=used)))
    return replace(process, opinions=tuple(opinions))
