"""Table 1 and Figure 7: ever denser grids."""


class ScalingSettings(OccludedSettings):
    sizes: list[Annotated[int, Field(ge=8, le=2048)]] = Field(min_length=1)
    probes: PositiveInt
    information_probes: int = Field(ge=20)
    other_radius: NonNegativeFloat
    compared_sizes: list[Annotated[int, Field(ge=8, le=2048)]] = Field(min_length=1)


SCALING = configure("scaling", ScalingSettings)
SCALING_KEYS = ["seed", "truth", "probes", "information_probes"]


def grid_sizes(wildcards):
    return [int(size) for size in wildcards.size.split("+")]


rule scaling_fit:
    input:
        sources("notebooks/scaling/fit_grids.ipynb"),
    output:
        SCALING.folder + "/size={size}.json",
    log:
        SCALING.folder + "/size={size}.ipynb",
    params:
        lambda w: SCALING.pick(*SCALING_KEYS, "radius", sizes=grid_sizes(w)),
    priority: 2  # the longest job of the default run
    resources:
        mem_mb=lambda w: 800 + max(grid_sizes(w)) ** 2 // 600,
        runtime=lambda w: 4 + max(grid_sizes(w)) ** 2 // 50_000,
    shell:
        PAPERMILL


rule scaling_other_hole:
    input:
        sources("notebooks/scaling/fit_grids.ipynb"),
    output:
        SCALING.folder + "/other_hole.json",
    log:
        SCALING.folder + "/other_hole.ipynb",
    params:
        SCALING.pick(
            *SCALING_KEYS,
            radius=SCALING.settings.other_radius,
            sizes=sorted(set(SCALING.settings.compared_sizes)),
            estimate=False,
        ),
    resources:
        mem_mb=900,
        runtime=6,
    shell:
        PAPERMILL


sizes = sorted(set(SCALING.settings.sizes))
small = "+".join(str(size) for size in sizes if size <= 256)  # these share one job
SCALING.jobs = [
    *expand(rules.scaling_fit.output, size=[small] * any(small) + [m for m in sizes if m > 256]),
    *rules.scaling_other_hole.output,
]
