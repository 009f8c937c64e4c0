# Snakemake reads this profile without being asked.
cores: all
rerun-incomplete: true
# Output names carry a fingerprint of all that they depend on (analysis/fingerprint.py).
rerun-triggers: mtime
scheduler: greedy
resources:
  mem_mb: 6000
  machine_share: 1000 # a timing job takes all of it, any other job 1
