"""Figure 2."""

import numpy as np

from analysis.paper import PAPER
from analysis.reporting import claims, style
from analysis.reporting.page import Page
from analysis.results import Results

DEPTH = 60  # of the colour scale below the peak


def report(results: Results, page: Page) -> None:
    found, truth = results["surface"], results.settings["truth"]
    surface, profile = np.array(found["surface"]), np.array(found["profile"])
    figure, (left, right) = style.subplots(1, 2, height=3.4, width_ratios=[3, 2])
    levels = np.linspace(profile.max() - DEPTH, profile.max(), 21)
    shown = left.contourf(found["alphas"], found["lengths"], surface.T, levels, extend="min")
    left.plot(found["alphas"], found["ridge"], "--", color=style.BLACK, label="profile")
    left.plot(*found["peak"], "o", color="white", markeredgecolor="black", ms=7, label="peak")
    left.plot(*truth, "x", color=style.VERMILION, ms=7, mew=2, label="truth")
    left.set(xlabel=r"Exponent $\alpha$", ylabel=r"Length $\ell$", yscale="log")
    left.set_ylim(found["lengths"][0], found["lengths"][-1])
    left.yaxis.set_major_formatter("{x:g}")
    left.yaxis.set_minor_formatter("{x:g}")
    left.legend(frameon=True, loc="upper right")
    figure.colorbar(shown, ax=left, label="Log-likelihood", format="%.0f")
    right.plot(found["alphas"], profile)
    right.axvline(truth[0], color=style.GREY, linestyle=":")
    right.set(xlabel=r"Exponent $\alpha$", ylabel="Profile log-likelihood")
    caption = "The paper's Figure 2: the log-likelihood without its constant, and its profile."
    page.figure("surface", figure, caption, simulated=True)

    along, across = np.ptp(profile), np.ptp(surface[profile.argmax()])
    page.values(
        along=along, across=across, **{k: found[k] for k in ("n", "peak", "stderr", "converged")}
    )
    page.claim(
        claims.close(
            "Figure 2",
            "The peak is near the true (alpha, l)",
            paper=PAPER["figure_2"]["truth"],
            ours=found["peak"],
            within=claims.tolerance(found["stderr"]),
        )
    )
    page.claim(
        claims.holds(
            "Figure 2",
            "The log-likelihood varies less along the profile than with l alone",
            along < across,
            paper="much less",
            ours=f"{along:.0f} against {across:.0f}",
            rule="ranges over the plotted window",
        )
    )
    span = claims.close(
        "Figure 2",
        "Lowest and highest log-likelihood along the profile",
        paper=PAPER["figure_2"]["profile_loglik_range"],
        ours=[profile.min(), profile.max()],
        within=0.5,
    )
    page.claim(span.not_comparable("the paper's grid, window and sample are not stated"))
