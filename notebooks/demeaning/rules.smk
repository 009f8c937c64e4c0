"""What removing pixel means does under stripes, and a lasting pattern in its place."""


class LastingPattern(Strict):
    lasting_variance: PositiveFloat
    lasting_range: PositiveFloat


class DemeaningSettings(Settings):
    days: int = Field(ge=4, le=31)
    latitudes: list[Annotated[float, Field(gt=40, lt=50)]] = Field(min_length=1)
    kept_share: float = Field(gt=0.3, lt=0.9)
    pattern: LastingPattern
    truths: dict[str, OzoneModel] = Field(min_length=1)


DEMEANING = configure("demeaning", DemeaningSettings)


def demeaning_month(w):
    """A month is a data folder's key, or the name of a truth to simulate."""
    settings, keys = DEMEANING.settings, ["seed", "days", "latitudes", "kept_share"]
    if w.month in settings.truths:
        truth = settings.truths[w.month].model_dump() | settings.pattern.model_dump()
        return DEMEANING.pick(*keys, truth=truth)
    picked = DEMEANING.pick(*keys, w.month)
    return {"ozone_dir": picked.pop(w.month), **picked}


rule demeaning_fits:
    input:
        sources("notebooks/demeaning/compare_fits.ipynb"),
    output:
        DEMEANING.folder + "/month={month}.json",
    log:
        DEMEANING.folder + "/month={month}.ipynb",
    params:
        demeaning_month,
    priority: 1
    resources:
        mem_mb=2000,
        runtime=20,
    shell:
        PAPERMILL


DEMEANING.jobs = expand(
    rules.demeaning_fits.output, month=[*DEMEANING.data, *DEMEANING.settings.truths]
)
