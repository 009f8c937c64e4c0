"""Hide stripes of the ozone month, fill them, and score the result."""


class FillSettings(MonthSettings):
    days: int = Field(ge=2, le=31)


FILL = configure("ozone_fill", FillSettings)


rule ozone_fill_stripes:
    input:
        sources("notebooks/ozone_fill/fill_stripes.ipynb"),
    output:
        FILL.folder + "/fill.json",
    log:
        FILL.folder + "/fill.ipynb",
    params:
        FILL.pick("seed", "ozone_dir", "model", "simulated_days", "kept_share", "days"),
    resources:
        mem_mb=1800,
        runtime=8,
    shell:
        PAPERMILL


FILL.jobs = [*rules.ozone_fill_stripes.output]
