# The defaults. Override them with `--config NAME=VALUE` or `--configfile FILE`; see docs/clusters.md.
# Relative paths start from the folder that Snakemake runs in.

inputs: []          # a recording or a folder, or a list of them
groups: null        # the CSV for `hfecg cohort --groups`; without it there is no cohort
output: hfecg-output

hfecg: null         # the program; by default $HFECG_BINARY, or else `hfecg` on the PATH
analyze_flags: ""   # such as "--epoch 60 --report"
cohort_flags: ""    # such as "--report"

batches: 8          # jobs that share the recordings
retries: 2          # further attempts at a job that failed or was killed
threads: 4          # for each job
gpu: false          # true, or a Slurm GPU type such as a100: one GPU for each batch

# Slurm only.
memory_mb: 4000     # for a job's first attempt; the second asks for twice as much, and so on
minutes: 120        # time limit of each attempt
sbatch_flags: ""    # such as "--partition=short --account=cardio"
gpu_sbatch_flags: ""  # added to those for the jobs that ask for a GPU, such as "--partition=gpu"
