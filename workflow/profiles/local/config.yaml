# Runs the jobs on this machine. `--cores N` uses fewer of its cores.
cores: all
resources:
  gpus: 1
# Every job runs, and hfecg skips the results that are up to date.
forceall: true
scheduler: greedy
keep-going: true
rerun-incomplete: true
show-failed-logs: true
