# ./run snakemake --workflow-profile profiles/slurm
executor: slurm
jobs: 100
cores: 1024 # no cap of ours on a job's threads
local-cores: 2
latency-wait: 60
rerun-incomplete: true
scheduler: greedy
force-use-threads: true
# Where your cluster has no defaults:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
