#!/usr/bin/env bash
# A whole run inside one SLURM allocation, for sites that do not let a program submit jobs.
#   sbatch allocation.sbatch immi.toml my-run
# Submit it again after a time-out: the run goes on from its last iteration.
#SBATCH --job-name=immi
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
set -euo pipefail
config=$1 output=$2

# source ~/immi/bin/activate
export OPENBLAS_NUM_THREADS=1
host=${IMMI_HOST:-$(hostname)}  # the name by which the other nodes reach this one
meeting=$PWD/.immi-scheduler-$SLURM_JOB_ID.json
trap 'kill $(jobs -p) 2>/dev/null; rm -f "$meeting"' EXIT

dask scheduler --host "$host" --port 0 --dashboard-address 127.0.0.1:0 --scheduler-file "$meeting" &
for _ in $(seq 120); do [ -s "$meeting" ] && break; sleep 1; done
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" dask worker --scheduler-file "$meeting" \
  --nthreads "$SLURM_CPUS_PER_TASK" --nworkers 1 --memory-limit 0 --dashboard-address 127.0.0.1:0 &

address=$(python -c 'import json, sys; print(json.load(open(sys.argv[1]))["address"])' "$meeting")
immi invert "$config" --output "$output" --resume --scheduler "$address"
