"""A fit or a posterior in words and one table."""

import math
from typing import Any, NamedTuple

from scoregp._inputs.data import Data
from scoregp._models.base import Model
from scoregp._models.parameters import Kind
from scoregp._summaries import Row, Summary, assemble, rounded


class Verdict(NamedTuple):
    name: str
    is_taken: bool
    reason: str


class Choice(NamedTuple):
    """How `fill` came by its model."""

    verdicts: list[Verdict]
    sample: int  # how many values the likelihoods are of


def summarize(
    fit: dict[str, Any],
    intervals: dict[str, tuple[float, float]],
    method: str | None,
    is_long: bool,
    has_profile: bool,
) -> Summary:
    """From `Fit._described`, and from `Fit.confint` by any method that was asked for."""
    other = "fisher_stderr" if fit["misfit"] else "sandwich_stderr"
    heading = "Fisher's error" if fit["misfit"] else "sandwich error"
    rows: list[Row] = [("", "estimate", "std. error", "95% interval", heading)]
    for name, value in fit["params"].items():
        if name in fit["stderr"]:
            error = fit["stderr"][name]
            shown, ends = rounded(value, error, intervals[name])
            rows.append((name, shown, f"{error:.3g}", ends, f"{fit[other].get(name, 0):.3g}"))
        else:
            rows.append(
                (
                    name,
                    f"{value:.4g}" if fit["choice"] else f"{value:.6g}",
                    "" if fit["choice"] else "fixed",
                    "",
                    "",
                )
            )
    for name, value in fit["coefficients"].items():
        error = fit["coefficient_stderr"][name]
        shown, ends = rounded(value, error, (value - 1.96 * error, value + 1.96 * error))
        rows.append((f"mean: {name}", shown, f"{error:.3g}", ends, ""))
    if not fit[other]:
        rows = [row[:-1] for row in rows]
    rows = _with_units(rows, fit["units"])

    above = [f"{fit['model']} fitted to {_values(fit)}", f"method: {fit['method']}"]
    if fit["probes"]:
        above[1] += (
            f", {fit['probes']} probes adding {100 * fit['added_variance']:.2g}% to the variance"
        )
    if choice := fit["choice"]:
        above[1] += f", which chose the model by Vecchia's likelihood of {choice.sample:,} values"
    if fit["conditioned_on"]:
        above.append(f"applied to {fit['conditioned_on']:,} other values, which give the mean")
    above += in_tiles(fit)
    if method:
        above.append(f"intervals: {method}, for the covariance parameters")
    likelihood = "restricted log-likelihood" if fit["reml"] else "log-likelihood"
    error = f" +/- {fit['loglik_error']:.2g}" if fit["loglik_error"] else ""
    notes = list(fit["notes"])
    if misfit := _misfit(fit):
        notes.append(f"{misfit} Each standard error is the larger of the two.")
    if is_long and not (has_profile and method in ("auto", "profile")):
        best = "" if fit["reml"] else ", best on a fit with reml=True"
        notes.append(
            "The range is long for these data, or loosely fixed by them, so these intervals cover "
            "less than 95%." + f" confint() follows the likelihood instead{best}." * has_profile
        )
    below = [
        f"{likelihood} {fit['loglik']:.2f}{error}, AIC {fit['aic']:.2f}",
        "converged" if fit["converged"] else f"NOT CONVERGED: {fit['message']}",
    ]
    below = below[math.isnan(fit["loglik"]) and fit["method"] != "paper" :]
    if choice:
        below = ["The covariance parameters are as accurate as a map needs, and have no errors."]
        below.append(f"local scale: {fit['scale'] or 'none'}")
        below += [f"blended with a map from {guide}" for guide in fit["guides"]]
    below.append(fit["axes"] + (f"; scoregp {fit['version']}" if fit["version"] else ""))
    return assemble(above, rows, below + [f"Note: {note}" for note in notes])


def in_tiles(layout: dict[str, Any]) -> list[str]:
    if "tiles" not in layout:
        return []
    sides, margin = (" x ".join(f"{m:,}" for m in layout[key]) for key in ("tile", "margin"))
    passes = f", each given a margin of {margin}; passes: {layout['passes']}"
    return [f"tiles: {layout['tiles']:,} of up to {sides} cells" + passes * bool(layout["passes"])]


def summarize_posterior(posterior: dict[str, Any], fit: dict[str, Any]) -> Summary:
    """From `Posterior.to_dict` and `Fit.to_dict`."""
    rows: list[Row] = [("", "median", "95% interval", "prior")]
    for name, (low, high) in posterior["interval"].items():
        shown = rounded(posterior["median"][name], (high - low) / 4, (low, high))
        rows.append((name, *shown, posterior["prior"][name]))
    below = [
        f"{posterior['draws']:,} weighted draws, worth {posterior['effective_draws']:,.0f}, from "
        f"{posterior['evaluations']:,} evaluations"
        + (f"; log density to {posterior['error']:.2g}" if posterior["error"] else ""),
        "converged" if posterior["converged"] else f"NOT TO BE TRUSTED: {posterior['message']}",
    ]
    if misfit := _misfit(fit):
        below.append(f"Note: {misfit} The posterior takes the model as true, and is too narrow.")
    heading = f"Posterior of {fit['model']} given {_values(fit)}"
    return assemble([heading], _with_units(rows, fit["units"]), below)


def _with_units(rows: list[Row], units: dict[str, str]) -> list[Row]:
    column = [units.get(row[0].removeprefix("mean: "), "") for row in rows[1:]]
    return (
        [(*row, unit) for row, unit in zip(rows, ["unit", *column], strict=True)]
        if any(column)
        else rows
    )


def _values(fit: dict[str, Any]) -> str:
    return fit["link"].in_words(fit["n"])


def _misfit(fit: dict[str, Any]) -> str:
    """A sentence if the sandwich errors are much larger than Fisher's."""
    if not fit["misfit"]:
        return ""
    listed = ", ".join(f"{ratio:.1f} times for {name}" for name, ratio in fit["misfit"].items())
    return (
        "The data vary more from place to place than the model allows: the sandwich errors exceed "
        f"Fisher's ({listed})."
    )


def parameter_units(model: Model, data: Data) -> dict[str, str]:
    domain = data.domain
    space = [axis for axis in domain.axes if not (domain.timed and axis.role == "time")]
    length = "km" if domain.spherical and space else space[0].unit if space else None
    clocks = [axis for axis in domain.axes if axis not in space]
    time = next(("days" if axis.clock else axis.units and "steps" for axis in clocks), None)
    values = data.labels.units
    values = data.link.transform or (values.strip() if values != "1" else "")
    squared = values and (values if values.isalpha() else f"({values})") + "^2"
    of_kind = {
        **dict.fromkeys([Kind.VARIANCE, Kind.OPTIONAL_VARIANCE, Kind.NOISE], squared),
        **dict.fromkeys([Kind.LENGTH, Kind.UNIT_LENGTH], length),
        Kind.TIME: time,
        Kind.ANGLE: "degrees",
        Kind.SPEED: length and time and f"{length}/{time.removesuffix('s')}",
    } | model._own_units
    units = {name: of_kind.get(kind) for name, kind in model._kinds.items()}
    units |= dict.fromkeys(data.covariates, values and f"{values} per unit")
    units |= {f"{name}={level}": values for name in data.classes for level in data.classes[name]}
    return {name: unit for name, unit in (units | {"intercept": values}).items() if unit}


def axes_in_words(data: Data) -> str:
    """In the order to which a ratio and an angle refer."""
    names = ", ".join(column.axis.name for column in data.placement.columns)
    return f"axes: {names}" + "; distances are chords" * data.placement.spherical
