# Submits each job with sbatch. The generic executor works on clusters without Slurm's accounting.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  sbatch --parsable --no-requeue --nodes=1 --ntasks=1 --cpus-per-task={threads}
  --mem={resources.mem_mb} --time={resources.runtime} --output={log:q}.slurm-%j {params.sbatch:q}
# The Snakefile sets HFECG_WORKFLOW to its own folder.
cluster-generic-status-cmd: '"$HFECG_WORKFLOW/profiles/slurm/job-status"'
cluster-generic-cancel-cmd: '"$HFECG_WORKFLOW/profiles/slurm/job-cancel"'
jobs: 100
max-status-checks-per-second: 5
# Seconds for a job's output to show on a network disk.
latency-wait: 60
# Every job runs, and hfecg skips the results that are up to date.
forceall: true
scheduler: greedy
keep-going: true
rerun-incomplete: true
show-failed-logs: true
