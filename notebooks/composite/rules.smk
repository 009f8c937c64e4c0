"""The composite likelihood over tiles: what it loses, and how far it reaches."""

CompositeSide = Annotated[int, Field(ge=64, le=12_000)]


class CompositeDense(Strict):
    size: int = Field(ge=8, le=64)
    tiles: list[PositiveInt] = Field(min_length=1)
    margins: list[Annotated[int, Field(ge=0)]] = Field(min_length=1)
    ranges: list[PositiveFloat] = Field(min_length=1)


class CompositeGrid(Strict):
    size: CompositeSide
    tile: int = Field(ge=4)


class CompositeSettings(Settings):
    truth: dict[Literal["variance", "range", "smoothness", "nugget"], NonNegativeFloat]
    dense: CompositeDense
    compared: CompositeGrid
    compared_ranges: list[PositiveInt] = Field(min_length=1)
    whole_size: CompositeSide
    sizes: list[CompositeSide] = Field(min_length=1)
    cap_gb: float = Field(ge=2)
    on_workers: CompositeGrid
    memory_cells: int = Field(ge=30_000, le=5_000_000)
    thinning: int = Field(ge=1, le=12)
    time_limit: PositiveInt


COMPOSITE = configure("composite", CompositeSettings)
COMPOSITE_KEYS = {
    "efficiency": ["truth", "dense"],
    "large_grids": ["seed", "truth", "whole_size", "sizes", "cap_gb", "time_limit"],
    "raster": ["seed", "earth_dir", "thinning", "time_limit"],
    "workers": ["seed", "truth", "on_workers"],
    "memory": ["seed", "memory_cells", "time_limit"],
}
COMPOSITE_SOURCES = {job: sources(f"notebooks/composite/{job}.ipynb") for job in COMPOSITE_KEYS}


rule composite_job:
    input:
        lambda w: COMPOSITE_SOURCES[w.job],
    output:
        COMPOSITE.folder + "/job={job}.json",
    log:
        COMPOSITE.folder + "/job={job}.ipynb",
    params:
        lambda w: COMPOSITE.pick(*COMPOSITE_KEYS[w.job]),
    threads: 2
    resources:
        **ALONE,
        # The largest field is simulated whole.
        mem_mb=lambda w: 5000 + (w.job == "large_grids") * max(COMPOSITE.settings.sizes) ** 2 // 15_000,
        runtime=90,
    shell:
        PAPERMILL


rule composite_against_whole:
    input:
        sources("notebooks/composite/against_whole.ipynb"),
    output:
        COMPOSITE.folder + "/range={range}.json",
    log:
        COMPOSITE.folder + "/range={range}.ipynb",
    params:
        lambda w: COMPOSITE.pick("seed", "truth", "compared", field_range=int(w.range)),
    threads: 2
    resources:
        **ALONE,
        mem_mb=2000 + COMPOSITE.settings.compared.size**2 // 600,
        runtime=60,
    shell:
        PAPERMILL


COMPOSITE.jobs = [
    *expand(rules.composite_job.output, job=COMPOSITE_KEYS),
    *expand(rules.composite_against_whole.output, range=sorted(set(COMPOSITE.settings.compared_ranges))),
]
