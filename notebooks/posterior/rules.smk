"""Profile intervals, the posterior and sandwich errors."""


class PosteriorTruth(Strict):
    variance: PositiveFloat
    range: PositiveFloat
    smoothness: Annotated[float, Field(ge=1.5, le=1.5)]  # the quadrature knows no other
    nugget: PositiveFloat


class PosteriorSettings(Settings):
    truth: PosteriorTruth
    sites: int = Field(ge=30, le=1200)
    replicates: int = Field(ge=2)
    replicates_per_job: PositiveInt
    grid_side: int = Field(ge=10, le=64)
    nodes: int = Field(ge=16, le=200)
    patchy_side: int = Field(ge=24)
    patchy_fields: int = Field(ge=2)
    crop: int = Field(ge=32, le=344)
    crops: PositiveInt
    spots: int = Field(ge=20, le=500)
    surveys: int = Field(ge=2)
    benchmark_side: int = Field(ge=64, le=2048)


POSTERIOR = configure("posterior", PosteriorSettings)


rule posterior_coverage:
    input:
        sources("notebooks/posterior/coverage.ipynb"),
    output:
        POSTERIOR.folder + "/replicates={first}-{last}.json",
    log:
        POSTERIOR.folder + "/replicates={first}-{last}.ipynb",
    params:
        lambda w: POSTERIOR.pick("seed", "truth", "sites", first=int(w.first), last=int(w.last)),
    resources:
        runtime=15,
    shell:
        PAPERMILL


rule posterior_quadrature:
    input:
        sources("notebooks/posterior/quadrature.ipynb"),
    output:
        POSTERIOR.folder + "/quadrature.json",
    log:
        POSTERIOR.folder + "/quadrature.ipynb",
    params:
        POSTERIOR.pick("seed", "truth", "sites", "nodes", side=POSTERIOR.settings.grid_side),
    resources:
        runtime=10,
    shell:
        PAPERMILL


rule posterior_patchy:
    input:
        sources("notebooks/posterior/patchy.ipynb"),
    output:
        POSTERIOR.folder + "/patchy.json",
    log:
        POSTERIOR.folder + "/patchy.ipynb",
    params:
        POSTERIOR.pick(
            "seed", side=POSTERIOR.settings.patchy_side, fields=POSTERIOR.settings.patchy_fields
        ),
    resources:
        runtime=10,
    shell:
        PAPERMILL


rule posterior_terrain:
    input:
        sources("notebooks/posterior/terrain.ipynb"),
    output:
        POSTERIOR.folder + "/terrain.json",
    log:
        POSTERIOR.folder + "/terrain.ipynb",
    params:
        POSTERIOR.pick("seed", "earth_dir", "crop", "crops", "spots", "surveys"),
    resources:
        runtime=10,
    shell:
        PAPERMILL


rule posterior_cost:
    input:
        sources("notebooks/posterior/cost.ipynb"),
    output:
        POSTERIOR.folder + "/cost.json",
    log:
        POSTERIOR.folder + "/cost.ipynb",
    params:
        POSTERIOR.pick("seed", side=POSTERIOR.settings.benchmark_side),
    threads: 2
    resources:
        **ALONE,
        mem_mb=800 + POSTERIOR.settings.benchmark_side**2 // 800,
        runtime=15,
    shell:
        PAPERMILL


count, step = POSTERIOR.settings.replicates, POSTERIOR.settings.replicates_per_job
POSTERIOR.jobs = [
    *expand(
        rules.posterior_coverage.output,
        zip,
        first=range(0, count, step),
        last=[*range(step - 1, count - 1, step), count - 1],
    ),
    *rules.posterior_quadrature.output,
    *rules.posterior_patchy.output,
    *rules.posterior_terrain.output,
    *rules.posterior_cost.output,
]
