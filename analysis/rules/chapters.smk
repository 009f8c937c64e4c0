"""For each experiment: gather its jobs' results, and run its chapter on them or on the record."""

from analysis.files import read_json, write_text
from compendium.results import Results

CHAPTER = "{PYTHON:q} -m analysis.execute {input[0]:q} {output:q} {params[0]:q} {threads}"


def chapter_sources(experiment):
    return sources(str(experiment.chapter), without=())


def chapter_parameters(experiment):
    """A chapter without jobs does the work itself, so it takes the settings too."""
    names = [*type(experiment.settings).model_fields, *experiment.file.data]
    own = [] if experiment.jobs else names
    if experiment.stands_alone:
        return experiment.pick(*own)
    return experiment.pick(*own, results_file=f"{experiment.folder}/results.json")


for name, experiment in EXPERIMENTS.items():
    if len(set(experiment.jobs)) < len(experiment.jobs):
        raise WorkflowError(f"The settings of {name} ask for one job twice.")

    if OPTIONS.scale != "recorded":

        rule:
            name:
                f"{name}_results"
            input:
                RECORDS,
                jobs=experiment.jobs,
            output:
                f"{experiment.folder}/results.json",
            params:
                header=experiment.header(),
            localrule: True
            run:
                jobs = [read_json(file) for file in input.jobs]
                write_text(output[0], Results(**params.header, jobs=jobs).model_dump_json())

        rule:
            name:
                f"{name}_report"
            input:
                chapter_sources(experiment),
                f"{experiment.folder}/results.json",
            output:
                f"{experiment.folder}/{name}.ipynb",
            params:
                lambda _, e=experiment: chapter_parameters(e),
            resources:
                mem_mb=2000,
                runtime=10,
            shell:
                CHAPTER

    if experiment.jobs:

        rule:
            name:
                f"{name}_recorded_report"
            input:
                chapter_sources(experiment),
                lambda _, e=experiment: watched(str(e.record), [e.record]),
            output:
                RECORDED / "chapters" / f"{name}.ipynb",
            params:
                {"results_file": str(experiment.record)},
            localrule: True
            shell:
                CHAPTER

    else:  # the record holds the executed chapter itself

        rule:
            name:
                f"{name}_recorded_report"
            input:
                RECORDED / "notebooks" / name / f"{name}.ipynb",
