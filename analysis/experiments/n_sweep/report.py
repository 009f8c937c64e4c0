"""Figure 6, with bootstrap bands and the curves that theory predicts."""

import numpy as np
import pandas as pd

from analysis.reporting import claims, style
from analysis.reporting.page import Page
from analysis.reporting.symbols import POWER_LAW
from analysis.results import Results

NAMES = ["alpha", "l1", "l2"]
DESIGNS = ("independent", "dependent")
RESAMPLES = 2000


def report(results: Results, page: Page) -> None:
    settings, counts = results.settings, results.settings["probes"]
    rows = [row for job in results.jobs for row in job.values["fits"]]
    fits = pd.DataFrame(
        rows, columns=["realization", "design", "probes", "converged", "loglik", *NAMES]
    )
    estimates = {
        key: group[[*NAMES, "loglik"]].to_numpy()
        for key, group in fits.groupby(["design", "probes"])
    }
    exact = estimates.pop(("exact", 0))
    if 1 in counts:
        estimates["dependent", 1] = estimates["independent", 1]
    # Row 0 is the sample itself; the others resample whole realizations.
    picks = np.random.default_rng(settings["seed"]).integers(
        len(exact), size=(RESAMPLES, len(exact))
    )
    picks[0] = np.arange(len(exact))
    scale = np.c_[((exact[:, :3] - settings["truth"]) ** 2)[picks].mean(axis=1), np.ones(RESAMPLES)]
    ratios = {
        key: ((found - exact) ** 2)[picks].mean(axis=1) / scale for key, found in estimates.items()
    }
    theory = _theory(results.jobs[0].values, counts)

    figure, axes = style.subplots(2, 2, height=5.6, sharex=True)
    titles = [*POWER_LAW, "Log-likelihood"]
    for panel, letter, column in zip(axes.flat, "abcd", (0, 3, 1, 2), strict=True):
        for design, colour, marker in zip(DESIGNS, style.COLOURS, "Po", strict=False):
            draws = np.array([ratios[design, count][:, column] for count in counts])
            band = np.quantile(draws, [0.025, 0.975], axis=1)
            panel.fill_between(counts, *band, color=colour, alpha=0.2, linewidth=0)
            panel.loglog(counts, draws[:, 0], marker=marker, color=colour, label=design)
            predicted = [theory[design, count][column] for count in counts]
            panel.plot(
                counts,
                predicted,
                "--",
                color=style.GREY,
                lw=1,
                label="theory" * (design == DESIGNS[1]),
            )
        ylabel = "Mean squared difference" if column == 3 else "Added error / MLE's error"
        panel.set(title=f"({letter}) {titles[column]}", ylabel=ylabel)
        panel.set_xticks(counts, map(str, counts))
        panel.set_xticks([], minor=True)
    for panel in axes[1]:
        panel.set_xlabel("Probes $N$")
    axes[0, 0].legend()
    caption = """The paper's Figure 6: mean squared differences from the exact MLE, in (a),
        (c) and (d) divided by its own mean squared error. Bands are 95% bootstrap intervals."""
    page.figure("sweep", figure, caption, simulated=True, keep=True)

    most = counts[-1]
    page.values(
        fits=len(fits),
        failed=int((~fits["converged"]).sum()),
        most=most,
        at_most={design: ratios[design, most][0, :3].max() for design in DESIGNS},
        duel=None,
    )
    for design in DESIGNS:
        falls = np.all(np.diff([ratios[design, count][0, :3] for count in counts], axis=0) < 0)
        first, last = (ratios[design, count][0, 0] for count in (counts[0], most))
        page.claim(
            claims.holds(
                "Figure 6",
                f"The added error falls with N, {design} probes",
                bool(falls),
                paper="decreases",
                ours=f"for alpha, {first:.2g} to {last:.2g}",
                rule="at every step, for each parameter",
            )
        )
    if {32, 64} <= set(counts):
        _duel(ratios, theory, page)


def _theory(found: dict, counts: list[int]) -> dict[tuple[str, int], list[float]]:
    """The difference d of the estimates has covariance I^-1 J I^-1 / 4N, and costs d' I d / 2."""
    inverse, theory = np.linalg.inv(found["fisher"]), {}
    for design in DESIGNS:
        for count, J in zip(counts, found["J"][design], strict=True):
            A = inverse @ J / (4 * count)
            loglik = np.trace(A) ** 2 / 4 + np.trace(A @ A) / 2
            theory[design, count] = [*np.diag(A @ inverse) / np.diag(inverse), loglik]
    return theory


def _duel(ratios: dict, theory: dict, page: Page) -> None:
    quotients = (ratios["dependent", 32] / ratios["independent", 64])[:, :3]
    low, high = np.quantile(quotients, [0.025, 0.975], axis=0)
    predicted = np.divide(theory["dependent", 32], theory["independent", 64])[:3]
    columns = {"Measured": quotients[0], "95% from": low, "to": high, "Theory": predicted}
    page.table(
        "duel",
        pd.DataFrame({"Parameter": POWER_LAW, **columns}),
        "The added error of 32 dependent probes, divided by that of 64 independent ones.",
        simulated=True,
        formats=dict.fromkeys(columns, ".2f"),
    )
    page.values(duel={"clear": bool(np.all(high < 1)), "theory": bool(np.all(predicted < 1))})
    page.claim(
        claims.holds(
            "Figure 6",
            "Dependent N = 32 beats independent N = 64 for all three parameters",
            bool(np.all(high < 1)),
            paper="better",
            ours=f"ratios {claims.numbers(quotients[0], 2)}",
            rule="each 95% bootstrap interval lies below 1",
        )
    )
