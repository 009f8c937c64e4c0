"""Figure 6: how the number and the design of the probes matter."""


class SweepSettings(OccludedSettings):
    size: int = Field(ge=8, le=64)
    probes: list[PowerOfTwo] = Field(min_length=1)
    realizations: int = Field(ge=2)
    realizations_per_job: PositiveInt


SWEEP = configure("n_sweep", SweepSettings)


rule n_sweep_fit:
    input:
        sources("notebooks/n_sweep/fit_realizations.ipynb"),
    output:
        SWEEP.folder + "/realizations={first}-{last}.json",
    log:
        SWEEP.folder + "/realizations={first}-{last}.ipynb",
    params:
        lambda w: SWEEP.pick(
            "seed", "truth", "radius", "size", "probes", first=int(w.first), last=int(w.last)
        ),
    resources:
        mem_mb=700,
        runtime=8,
    shell:
        PAPERMILL


count, step = SWEEP.settings.realizations, SWEEP.settings.realizations_per_job
SWEEP.jobs = expand(
    rules.n_sweep_fit.output,
    zip,
    first=range(0, count, step),
    last=[*range(step - 1, count - 1, step), count - 1],
)
