"""How long do a fit and a prediction take, and in how much memory?"""

from analysis.schemas import Case


class BenchmarkSettings(Settings):
    repeats: PositiveInt
    release: str = Field(pattern="^[0-9a-f]{7,40}$")
    time_limit: PositiveInt
    field: Case
    large_size: PositiveInt
    enlarged: list[Literal["fit", "fill", "degrees"]]
    power_law: Case
    noisy_sites: Case
    globe_sites: int = Field(ge=1000)
    thinning: int = Field(ge=1, le=12)
    ozone: Case
    paper_days: int = Field(ge=2, le=31)


BENCHMARKS = configure("benchmarks", BenchmarkSettings)
BENCHMARK_KEYS = {
    "plane_grids": ["field", "large_size", "enlarged", "power_law", "repeats", "release"],
    "scattered_sites": ["noisy_sites", "globe_sites"],
    "real_files": ["earth_dir", "thinning"],
    "ozone_month": ["ozone_dir", "ozone", "paper_days"],
}
BENCHMARK_SOURCES = {job: sources(f"notebooks/benchmarks/{job}.ipynb") for job in BENCHMARK_KEYS}


def benchmark_memory(wildcards):
    cells = BENCHMARKS.settings.large_size**2 if wildcards.job == "plane_grids" else 0
    return 5000 + cells // 2000


rule benchmarks_time:
    input:
        lambda w: BENCHMARK_SOURCES[w.job],
    output:
        BENCHMARKS.folder + "/time_{job}.json",
    log:
        BENCHMARKS.folder + "/time_{job}.ipynb",
    params:
        lambda w: BENCHMARKS.pick("seed", "time_limit", *BENCHMARK_KEYS[w.job]),
    threads: 2
    resources:
        **ALONE,
        mem_mb=benchmark_memory,
        runtime=30,
    shell:
        PAPERMILL


BENCHMARKS.jobs = expand(rules.benchmarks_time.output, job=BENCHMARK_KEYS)
