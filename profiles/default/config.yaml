# Snakemake reads this profile without being asked.
cores: all
rerun-incomplete: true
scheduler: greedy
force-use-threads: true # or each short `run:` block would start another Snakemake
resources:
  mem_mb: 6000
  machine_share: 1000 # a timing job takes all of it
default-resources:
  mem_mb: 800
  machine_share: 1
