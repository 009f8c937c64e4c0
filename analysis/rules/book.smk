"""The book with its claims.csv, each experiment's own page, and the committed record."""

from analysis.book import build_book
from analysis.record import is_up_to_date, record

IN_ORDER = sorted(EXPERIMENTS.values(), key=lambda e: (e.file.part != "reproduction", e.file.order))
CHOSEN = [e for e in IN_ORDER if e.name in (OPTIONS.only or EXPERIMENTS)]
# A partial book has a folder of its own, so that it never passes for the whole.
HOME = Path("results", OPTIONS.scale, "-".join(["only", *sorted(OPTIONS.only)]) * any(OPTIONS.only))
PAGES = [*files_under(Path("book")), *sorted(Path("analysis").glob("*.py"))]
BOOK_SOURCES = [*watched("book", PAGES), PACKAGE]


def fresh(experiment):
    """The files of this run that the book shows, and a note if the chapter cannot give its own."""
    notes = ["This is the quick scale."] * experiment.reduced
    notes += ["This run changed the parameters below."] * bool(experiment.overrides)
    return {
        "chapter": f"{experiment.folder}/{experiment.name}.ipynb",
        "results": f"{experiment.folder}/results.json",
        "note": " ".join(notes) if notes and experiment.stands_alone else "",
    }


def recorded(experiment, anew=False):
    """The same from the record. A chapter with jobs is run on it `anew`, or if it was edited."""
    name, kept = experiment.name, RECORDED / "notebooks" / experiment.name
    chapter = kept / f"{name}.ipynb"
    if experiment.jobs and (anew or not is_up_to_date(chapter, experiment.chapter)):
        chapter = RECORDED / "chapters" / chapter.name
    left_out = "This run left the experiment out. These are the recorded results."
    return {
        "chapter": str(chapter),
        "results": str(experiment.record),
        "jobs": [str(job) for job in sorted(kept.glob("*.ipynb")) if job.stem != name],
        "note": left_out * (OPTIONS.scale != "recorded"),
    }


def on_its_own(experiment):
    """What `snakemake NAME` shows."""
    if OPTIONS.scale != "recorded":
        experiment.require_data()
        return {experiment.name: fresh(experiment)}
    if not experiment.record.exists():
        raise WorkflowError(f"No results of {experiment.name} are recorded.")
    return {experiment.name: recorded(experiment, anew=True)}


def to_record():
    if OPTIONS.scale == "quick":
        raise WorkflowError("A quick run is never recorded. Leave out scale=quick.")
    if overridden := [e.name for e in CHOSEN if e.overrides]:
        raise WorkflowError(f"An override is never recorded: {', '.join(overridden)}.")
    if OPTIONS.scale == "recorded":
        return {e.name: recorded(e, anew=True) for e in CHOSEN if e.name in SHOWN}
    if idle := [name for name in OPTIONS.only if not EXPERIMENTS[name].runs]:
        raise WorkflowError(f"There is no run of {idle[0]} to record. Add include={idle[0]}.")
    return {e.name: SHOWN[e.name] for e in CHOSEN if e.runs}


def inputs(shown):
    files = [file for each in shown.values() for file in (each["chapter"], each["results"])]
    return files + [job for each in shown.values() for job in each.get("jobs", [])]


SHOWN = {e.name: fresh(e) if e.runs else recorded(e) for e in CHOSEN if e.runs or e.record.exists()}
PARTS = {e.name: e.file.part for e in IN_ORDER}


rule book:
    input:
        BOOK_SOURCES,
        inputs(SHOWN),
    output:
        HOME / "book/index.html",
        [HOME / "claims.csv"] if HOME != RECORDED else [],  # `record` writes that one
    params:
        parts=PARTS,
        shown=SHOWN,
    localrule: True
    run:
        build_book(params.parts, params.shown, *output)


for name, experiment in EXPERIMENTS.items():

    rule:
        name:
            f"{name}_page"
        input:
            BOOK_SOURCES,
            lambda _, e=experiment: inputs(on_its_own(e)),
        output:
            f"{experiment.folder}/book/{name}.html",
        params:
            parts=PARTS,
            shown=lambda _, e=experiment: on_its_own(e),
        localrule: True
        run:
            build_book(params.parts, params.shown, *output)

    rule:
        name:
            name
        input:
            lambda _, e=experiment: on_its_own(e)[e.name]["chapter"],
            f"{experiment.folder}/book/{name}.html",
        localrule: True
        run:
            ANNOUNCEMENTS.append(f"The executed chapter is {input[0]}\nIts page is {input[1]}")


rule other_chapters:
    """Run the chapters of the experiments that the default target leaves out, on the record."""
    input:
        [recorded(e, anew=True)["chapter"] for e in CHOSEN if e.name in SHOWN and not e.file.default],
    localrule: True


rule record:
    input:
        lambda _: inputs(to_record()),
    localrule: True
    run:
        record(to_record())
