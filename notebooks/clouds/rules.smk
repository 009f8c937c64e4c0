"""Filling clouds in two series of satellite maps, against DINEOF and against each day alone."""


class CloudsCandidate(Strict):
    smoothness: PositiveFloat | None = None
    drift: bool = False
    lasting: bool = False
    level: bool = False


class CloudsSettings(Settings):
    stride: PositiveInt
    crops: dict[Literal["modis", "alboran"], tuple[PositiveInt, PositiveInt]] = Field(min_length=1)
    candidates: dict[str, CloudsCandidate] = Field(min_length=1)
    margin: NonNegativeFloat
    most_modes: PositiveInt
    limit: PositiveInt


CLOUDS = configure("clouds", CloudsSettings)


rule clouds_choice:
    input:
        sources("notebooks/clouds/choose_model.ipynb"),
    output:
        CLOUDS.folder + "/choice={name}.json",
    log:
        CLOUDS.folder + "/choice={name}.ipynb",
    params:
        lambda w: CLOUDS.pick(
            "seed",
            "earth_dir",
            "stride",
            "candidates",
            "margin",
            name=w.name,
            crop=list(CLOUDS.settings.crops[w.name]),
        ),
    resources:
        mem_mb=2500,
        runtime=15,
    shell:
        PAPERMILL


rule clouds_contest:
    input:
        sources("notebooks/clouds/fill_scene.ipynb"),
        CLOUDS.environment,
        rules.clouds_choice.output,
    output:
        CLOUDS.folder + "/scene={name}.json",
    log:
        CLOUDS.folder + "/scene={name}.ipynb",
    params:
        lambda w: CLOUDS.pick(
            "seed",
            "earth_dir",
            "stride",
            "most_modes",
            "limit",
            "peer_python",
            name=w.name,
            choice_file=f"{CLOUDS.folder}/choice={w.name}.json",
        ),
    threads: 2
    resources:
        **ALONE,
        mem_mb=6000,
        runtime=5 + CLOUDS.settings.limit // 15,
    shell:
        PAPERMILL


CLOUDS.jobs = expand(
    [*rules.clouds_choice.output, *rules.clouds_contest.output], name=list(CLOUDS.settings.crops)
)
