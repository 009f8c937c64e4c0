"""The reproduction of Stein, Chen and Anitescu (2013). book/workflow.md tells how to run it."""

from snakemake.exceptions import WorkflowError

from analysis.config import ConfigError
from analysis.plan import Plan, command

try:
    plan = Plan(config)
except ConfigError as error:
    raise WorkflowError(str(error)) from None


rule all:
    input:
        plan.job_files(),
        plan.book.outputs,
    localrule: True


include: "analysis/rules/experiments.smk"
include: "analysis/rules/book.smk"
include: "analysis/rules/downloads.smk"


onsuccess:
    if plan.book.stamp.exists():
        print(f"The book is {plan.book.folder / 'index.html'}")
