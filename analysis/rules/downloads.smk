"""The only rules that use the network. The default target needs neither."""


rule download_ozone:
    params:
        code="import sys, scoregp.ozone; scoregp.ozone.download(sys.argv[1])",
        folder="data/omi/2012-04",
    localrule: True
    shell:
        "{PYTHON:q} -c {params.code:q} {params.folder:q}"
        " && echo 'Use these files with --config ozone_dir={params.folder}'"


rule environment:
    input:
        lambda w: f"notebooks/{w.name}/{CONFIG_FILES[w.name].requirements}",
    output:
        touch("results/environments/{name}/installed"),
    params:
        folder="results/environments/{name}",
    localrule: True
    shell:
        "{PYTHON:q} -m venv --clear {params.folder:q}"
        " && {params.folder:q}/bin/python -m pip install --quiet -r {input:q}"
