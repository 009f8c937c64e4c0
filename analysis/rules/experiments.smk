"""Three rules for each experiment: its notebook jobs, its report, and a target of its name."""

from analysis.experiment import WHOLE_MACHINE


def job_of(wildcards):
    return plan.jobs[wildcards.experiment, wildcards.job]


for name, run in plan.runs.items():

    rule:
        name:
            f"{name}_job"
        input:
            lambda wildcards: job_of(wildcards).inputs,
        output:
            f"{plan.folder}/jobs/{{experiment,{name}}}/{{job}}.json",
        log:
            text=f"{plan.folder}/logs/{{experiment}}/{{job}}.log",
            notebook=f"{plan.folder}/logs/{{experiment}}/{{job}}.ipynb",
        params:
            command=lambda wildcards: command("notebook", job_of(wildcards).order),
        threads: lambda wildcards: job_of(wildcards).job.threads
        resources:
            mem_mb=lambda wildcards: job_of(wildcards).job.mem_mb,
            runtime=lambda wildcards: job_of(wildcards).job.minutes,
            machine_share=lambda wildcards: WHOLE_MACHINE if job_of(wildcards).job.alone else 1,
            slurm_extra=lambda wildcards: "--exclusive" if job_of(wildcards).job.alone else None,
        shell:
            "{params.command:q} {output:q} {log.text:q} {log.notebook:q} {threads}"

    rule:
        name:
            name
        input:
            lambda _, name=name: plan.target(name),
        localrule: True


for label, report in plan.reports.items():

    rule:
        name:
            f"{label}_report"
        input:
            report.inputs,
        output:
            report.outputs,
        params:
            command=lambda _, report=report: command("report", report.order),
        localrule: True
        threads: 1
        resources:
            mem_mb=400,
            runtime=2,
            machine_share=1,
        shell:
            "{params.command:q}"
