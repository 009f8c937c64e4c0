"""The coverage of prediction intervals on real fields, with and without the local scale."""


class CalibrationSettings(Settings):
    side: int = Field(ge=24)
    fields: list[Literal["terrain", "ozone", "sea", "simulated"]] = Field(min_length=1)


CALIBRATION = configure("calibration", CalibrationSettings)


rule calibration_field:
    input:
        sources("notebooks/calibration/score_intervals.ipynb"),
    output:
        CALIBRATION.folder + "/field={field}.json",
    log:
        CALIBRATION.folder + "/field={field}.ipynb",
    params:
        lambda w: CALIBRATION.pick("seed", "earth_dir", "side", field=w.field),
    resources:
        mem_mb=3000,
        runtime=15,
    shell:
        PAPERMILL


CALIBRATION.jobs = expand(rules.calibration_field.output, field=CALIBRATION.settings.fields)
