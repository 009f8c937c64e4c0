"""The only rules that use the network. The default target needs neither."""

import sys


rule download_ozone:
    params:
        python=sys.executable,
        code="import sys, scoregp.ozone; scoregp.ozone.download(sys.argv[1])",
        folder="data/omi/2012-04",
    localrule: True
    threads: 1
    resources:
        mem_mb=500,
        runtime=30,
        machine_share=1,
    shell:
        "{params.python:q} -c {params.code:q} {params.folder:q}"
        " && echo 'Use these files with --config ozone_dir={params.folder}'"


rule environment:
    output:
        touch("results/environments/{name}/installed"),
    params:
        python=sys.executable,
        folder="results/environments/{name}",
        requirements=lambda wildcards: plan.environments[wildcards.name],
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=15,
        machine_share=1,
    shell:
        "{params.python:q} -m venv --clear {params.folder:q}"
        " && {params.folder:q}/bin/python -m pip install --quiet -r {params.requirements:q}"
