"""The satellite temperatures of the competition by Heaton et al. (2019)."""


class HeatonCandidate(Strict):
    smoothness: PositiveFloat | None = None
    anisotropy: Literal["axes", "rotated"] | None = None
    mean: Literal["constant", "linear"] = "constant"


class HeatonSettings(Settings):
    stride: PositiveInt
    candidates: dict[str, HeatonCandidate] = Field(min_length=1)


HEATON = configure("heaton", HeatonSettings)


rule heaton_candidate:
    input:
        sources("notebooks/heaton/score_candidate.ipynb"),
    output:
        HEATON.folder + "/model={model}.json",
    log:
        HEATON.folder + "/model={model}.ipynb",
    params:
        lambda w: HEATON.pick(
            "seed", "heaton_dir", "stride", **HEATON.settings.candidates[w.model].model_dump()
        ),
    resources:
        mem_mb=2500,
        runtime=10,
    shell:
        PAPERMILL


HEATON.jobs = expand(rules.heaton_candidate.output, model=list(HEATON.settings.candidates))
