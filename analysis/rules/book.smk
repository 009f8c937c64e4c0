"""The book with its claims.csv, and the copy of a full run that is committed."""


rule book:
    input:
        plan.book.inputs,
    output:
        plan.book.outputs,
    params:
        command=lambda _: command("book", plan.book.order),
    localrule: True
    threads: 1
    resources:
        mem_mb=800,
        runtime=5,
        machine_share=1,
    shell:
        "{params.command:q}"


rule record:
    input:
        lambda _: [report.stamp for report in plan.recordable()],
    params:
        command=lambda _: command("record", {"reports": [r.folder for r in plan.recordable()]}),
    localrule: True
    threads: 1
    resources:
        mem_mb=800,
        runtime=5,
        machine_share=1,
    shell:
        "{params.command:q}"
