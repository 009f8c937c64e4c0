"""Figure 1, Tables 2 and 3, and the statements around them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.paper import PAPER
from analysis.reporting import claims, style
from analysis.reporting.page import Page
from analysis.reporting.symbols import OZONE
from analysis.results import Results

SECTION = PAPER["section_6"]
DECIMALS = (0, 3, 3, 3)


@dataclass(frozen=True)
class Version:
    """The month as it is, or under added stripes."""

    label: str
    single: list[dict]
    band: list[dict]


def report(results: Results, page: Page) -> None:
    maps = results["maps"]
    simulated, month = results.data is None, maps["month"]
    versions = []
    for striped, label in (
        (False, "simulated" if simulated else month),
        (True, f"{month}, striped"),
    ):
        jobs = [job for job in results.named("fit-") if job.parameters["striped"] == striped]
        if fits := [fit for job in jobs for fit in job.values["fits"]]:
            band = sorted(
                (f for f in fits if not f["latitude"]),
                key=lambda f: (f["design"] == "dependent", f["days"]),
            )
            versions.append(Version(label, [fit for fit in fits if fit["latitude"]], band))

    def compared(claim: claims.Claim) -> None:
        """A statement about the data has a verdict only for the paper's own month."""
        page.claim(claim if month == SECTION["month"] else claim.not_comparable(f"ours is {month}"))

    _figure(maps, versions, simulated, page)
    _tables(versions, simulated, page)
    _against_default(results["default"]["fits"], versions[0], simulated, page)
    gappy = versions[-1]  # the one most like the paper's
    observed = maps["maps"][0]["n"]
    compared(
        claims.close(
            "Figure 1", "Observed values", paper=SECTION["observed"], ours=observed, within=0
        )
    )
    for fit in gappy.single + gappy.band:
        if printed := _printed(fit):
            item = "Table 2" if fit["latitude"] else "Table 3"
            # With the same data, only the two sets of probes set the estimates apart.
            noise = np.array(fit["stderr"]) * np.sqrt(np.square(fit["ratio"]) - 1)
            moved = np.array(fit["stderr"]) * np.max(np.abs(noise / fit["estimate"]))
            rounding = 0.5 * 10.0 ** -np.array(DECIMALS)
            for name, words, error in (
                ("estimate", "Estimates", noise),
                ("stderr", "Standard errors", 2 * moved),
            ):
                within = claims.tolerance(error, error) + rounding
                claim = f"{words}, {_row_name(fit)}"
                compared(
                    claims.close(item, claim, paper=printed[name], ours=fit[name], within=within)
                )

    north = gappy.single[-1]
    frame = pd.DataFrame({"Ours": OZONE} | dict(zip(OZONE, north["correlation"], strict=True)))
    for symbol, column in zip(OZONE, PAPER["correlation"]["matrix"], strict=True):
        frame[f"{symbol}, paper"] = column
    caption = f"""Correlations of the estimates at {north["latitude"]}°N ({gappy.label}),
        and the paper's at 49.5°N."""
    formats = dict.fromkeys(frame.columns[1:], ".3f")
    page.table(
        "correlation", frame, caption, simulated=simulated, formats=formats, notebook="ozone"
    )
    above = np.triu_indices(4, 1)
    printed_pairs, pairs = (
        np.array(PAPER["correlation"]["matrix"])[above],
        np.array(north["correlation"])[above],
    )
    within = claims.tolerance(0.02 * (1 - pairs**2), decimals=4)  # a 2% error in the information
    compared(
        claims.close(
            "Section 6",
            "Correlations of the estimates",
            paper=printed_pairs,
            ours=pairs,
            within=within,
        )
    )
    _statements(maps, gappy, page)

    everything = [(v.label, fit) for v in versions for fit in v.single + v.band]
    page.values(
        month=month,
        banded=_same_root(results["banded"]["fits"][0], versions[0].band[0]),
        gappy_range=gappy.band[-1]["estimate"][2],
        same_month=month == SECTION["month"],
        counts=[entry["n"] for entry in maps["maps"]],
        cells=maps["cells"],
        failures=[
            f"{label}, {_row_name(fit)}: {fit['failure']}"
            for label, fit in everything
            if fit["failure"]
        ],
        whole=next(fit for fit in reversed(versions[0].band) if fit["design"] == "independent"),
        peak_mb=max(job.peak_mb for job in results.named("fit-")),
        single_range=np.median([fit["estimate"][2] for fit in versions[0].single]),
    )


def _same_root(banded: dict, other: dict) -> dict:
    apart = np.abs(np.subtract(banded["estimate"], other["estimate"])) / other["stderr"]
    return {
        "days": banded["days"],
        "apart": apart.max(),
        "found": not (banded["failure"] or other["failure"]),
    }


def _printed(fit: dict) -> dict | None:
    if fit["latitude"]:
        return PAPER["table_2"].get(fit["latitude"])
    return PAPER["table_3"][fit["design"]].get(fit["days"])


def _row_name(fit: dict) -> str:
    if fit["latitude"]:
        return f"{fit['latitude']}°N"
    return f"days 1-{fit['days']}" + ", dependent" * (fit["design"] == "dependent")


def _figure(maps: dict, versions: list[Version], simulated: bool, page: Page) -> None:
    figure, axes = style.subplots(1, len(versions), height=5, squeeze=False, sharey=True)
    for panel, version, entry in zip(axes[0], versions, maps["maps"], strict=True):
        extent = (-180, 180, maps["days"] + 0.5, 0.5)
        scale = style.show_picture(
            panel, entry["picture"], extent=extent, aspect="auto", interpolation="nearest"
        )
        panel.set(title=version.label, xlabel="Longitude (degrees east)")
    axes[0, 0].set_ylabel("Day (50°N to 40°N within each)")
    figure.colorbar(scale, ax=axes, label="Ozone less its pixel's mean (DU)", extend="both")
    credit = "" if simulated else " Data: NASA GSFC OMI team, OMTO3d."
    caption = f"The paper's Figure 1, for {maps['month']}. Gaps are pure white.{credit}"
    page.figure("maps", figure, caption, simulated=simulated, notebook="ozone_maps")


def _cells(row: dict) -> list[str]:
    pairs = zip(row["estimate"], row["stderr"], DECIMALS, strict=True)
    return [f"{value:.{min(d, 2)}f} ({error:.{min(d, 2)}f})" for value, error, d in pairs]


def _tables(versions: list[Version], simulated: bool, page: Page) -> None:
    for name, title in (("single", "2: one latitude at a time"), ("band", "3: all ten latitudes")):
        rows = []
        for fits in zip(*(getattr(version, name) for version in versions), strict=True):
            for version, fit in zip(versions, fits, strict=True):
                first = f"**{_row_name(fit)}**" if version is versions[0] else ""
                label = version.label + ", **no root**" * bool(fit["failure"])
                rows.append([first, label, *_cells(fit), max(fit["ratio"])])
            if printed := _printed(fits[0]):
                rows.append(["", f"*paper, {SECTION['month']}*", *_cells(printed), None])
        frame = pd.DataFrame(rows, columns=["Fit", "Data", *OZONE, "Ratio"])
        caption = f"""The paper's Table {title}. In brackets are the exact MLE's standard
            errors, from (4.1); the ratio is the most that the probes multiply one by."""
        page.table(
            name, frame, caption, simulated=simulated, formats={"Ratio": ".3f"}, notebook="ozone"
        )


def _against_default(fits: list[dict], version: Version, simulated: bool, page: Page) -> None:
    papers = {fit["days"]: fit for fit in version.band if fit["design"] == "independent"}
    rows = [
        [
            _row_name(papers[fit["days"]]) + ", **not converged**" * (not fit["converged"]),
            *_cells(fit),
            fit["probes"],
            fit["added_variance"],
        ]
        for fit in fits
    ]
    page.table(
        "default",
        pd.DataFrame(rows, columns=["Fit", *OZONE, "Probes", "Added variance"]),
        f"All ten latitudes ({version.label}) by the default estimator, with standard errors.",
        simulated=simulated,
        formats={"Added variance": ".2%"},
        notebook="ozone_default",
    )
    ratios = [np.divide(papers[fit["days"]]["stderr"], fit["stderr"]) for fit in fits]
    page.values(stderr_over_default=[np.min(ratios), np.max(ratios)])


def _statements(maps: dict, gappy: Version, page: Page) -> None:
    """What the paper says of the method, which should hold for any such month."""
    single = max(max(fit["ratio"]) for fit in gappy.single) - 1
    independent, dependent = (max(fit["ratio"]) - 1 for fit in gappy.band[-2:])
    raw, filtered = np.array(maps["laplacian"]["stderr"])
    kept = (raw / filtered) ** 2
    drifts = [fit["estimate"][3] for fit in gappy.single]
    page.values(
        single=single,
        independent=independent,
        dependent=dependent,
        kept=kept,
        window=maps["laplacian"]["n"],
    )
    limit = SECTION["one_latitude"]["stderr_ratio_excess_below"]
    around = SECTION["ten_latitudes"]["stderr_ratio_excess_around"]
    for claim, condition, paper, ours, rule in [
        (
            "One latitude: what probes add to a standard error",
            single < limit,
            f"below {limit}",
            f"{single:.4f}",
            "as printed",
        ),
        (
            "Ten latitudes: the same",
            around / 2 < independent < 2 * around,
            f"around {around}",
            f"{independent:.3f}",
            "within a factor of 2",
        ),
        (
            "Dependent probes gain little",
            dependent > 0.75 * independent,
            "negligible",
            f"{dependent:.3f} against {independent:.3f}",
            "they remove under a quarter of that excess",
        ),
        (
            "The Laplacian loses the information on time range and drift",
            max(kept[1], kept[3]) < 0.5,
            "most of it",
            f"keeps {kept[1]:.1%} and {kept[3]:.1%}",
            "keeps under half",
        ),
        (
            "The ozone drifts eastward",
            max(drifts) < 0,
            "v near -7.5",
            f"{min(drifts):.1f} to {max(drifts):.1f}",
            "v below 0 at every latitude",
        ),
    ]:
        claim = f"{claim} ({gappy.label})"
        page.claim(
            claims.holds("Section 6", claim, bool(condition), paper=paper, ours=ours, rule=rule)
        )
