"""The reproduction of Stein, Chen and Anitescu (2013). book/workflow.md tells how to run it."""

ANNOUNCEMENTS = []


include: "analysis/rules/common.smk"


for name in CONFIG_FILES:

    include: f"notebooks/{name}/rules.smk"


include: "analysis/rules/chapters.smk"
include: "analysis/rules/book.smk"
include: "analysis/rules/downloads.smk"
include: "analysis/rules/originals.smk"


rule all:
    default_target: True
    input:
        rules.book.output,
        [job for experiment in CHOSEN if experiment.runs for job in experiment.jobs],
    localrule: True
    run:
        ANNOUNCEMENTS.append(f"The book is {input[0]}")


onsuccess:
    print(*ANNOUNCEMENTS, sep="\n")
