"""Section 6: Figure 1, Tables 2 and 3, and the correlation matrix."""


class OzoneSettings(MonthSettings):
    latitudes: list[Annotated[float, Field(gt=40, lt=50)]] = Field(min_length=1)
    latitude_days: int = Field(ge=2, le=31)
    latitude_probes: PositiveInt
    days: list[Annotated[int, Field(ge=2, le=31)]] = Field(min_length=1)
    band_probes: PowerOfTwo = Field(ge=2, le=512)
    preconditioner: Literal["vecchia", "banded"]
    information_probes: int = Field(ge=2)
    laplacian_days: int = Field(ge=2, le=4)
    laplacian_longitudes: int = Field(ge=10, le=120)


OZONE = configure("ozone", OzoneSettings)
OZONE_KEYS = ["seed", "ozone_dir", "model", "simulated_days"]


def ozone_fits(settings):
    """The fits of Tables 2 and 3, by job. Those of up to twenty days share one."""
    single = {"days": settings.latitude_days, "probes": settings.latitude_probes}
    band = {"probes": settings.band_probes, "preconditioner": settings.preconditioner}
    jobs = {"short": [single | {"latitudes": [latitude]} for latitude in settings.latitudes]}
    for design, spans in {"independent": settings.days, "dependent": [max(settings.days)]}.items():
        for days in sorted(set(spans)):
            job = jobs.setdefault(f"days-{days}" if days > 20 else "short", [])
            job.append(band | {"days": days, "design": design})
    return jobs


rule ozone_fit:
    input:
        sources("notebooks/ozone/fit_month.ipynb"),
    output:
        OZONE.folder + "/month={month},fits={fits}.json",
    log:
        OZONE.folder + "/month={month},fits={fits}.ipynb",
    params:
        lambda w: OZONE.pick(
            *OZONE_KEYS,
            "kept_share",
            "information_probes",
            striped=w.month == "striped",
            fits=ozone_fits(OZONE.settings)[w.fits],
        ),
    priority: 2
    resources:
        mem_mb=1500,
        runtime=15,
    shell:
        PAPERMILL


rule ozone_check:
    input:
        sources("notebooks/ozone/check_fits.ipynb"),
    output:
        OZONE.folder + "/checks.json",
    log:
        OZONE.folder + "/checks.ipynb",
    params:
        OZONE.pick(*OZONE_KEYS, "days", "band_probes"),
    resources:
        mem_mb=2000,
        runtime=10,
    shell:
        PAPERMILL


rule ozone_maps:
    input:
        sources("notebooks/ozone/maps.ipynb"),
    output:
        OZONE.folder + "/maps.json",
    log:
        OZONE.folder + "/maps.ipynb",
    params:
        OZONE.pick(*OZONE_KEYS, "kept_share", "laplacian_days", "laplacian_longitudes"),
    resources:
        mem_mb=1800,
        runtime=4,
    shell:
        PAPERMILL


months = ["unaltered", "striped"] if OZONE.data else ["unaltered"]  # a simulated one has stripes
OZONE.jobs = [
    *expand(rules.ozone_fit.output, month=months, fits=ozone_fits(OZONE.settings)),
    *rules.ozone_check.output,
    *rules.ozone_maps.output,
]
