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
private=$(mktemp -d "$PWD/.immi-XXXXXX")  # only its owner can read it
meeting=$private/scheduler.json
trap 'kill $(jobs -p) 2>/dev/null || true; rm -rf "$private"' EXIT

# Throwaway keys: whoever can connect to a scheduler can run code as you.
openssl req -x509 -newkey rsa:2048 -nodes -days 60 -subj /CN=immi -keyout "$private/key" -out "$private/cert" 2>/dev/null
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$private/cert
for role in SCHEDULER WORKER CLIENT; do
  export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$private/cert" "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$private/key"
done

dask scheduler --protocol tls --host "$host" --port 0 --dashboard-address 127.0.0.1:0 --scheduler-file "$meeting" &
for _ in $(seq 120); do [ -s "$meeting" ] && break; sleep 1; done
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" dask worker --protocol tls --scheduler-file "$meeting" \
  --nthreads "$SLURM_CPUS_PER_TASK" --nworkers 1 --memory-limit 0 --dashboard-address 127.0.0.1:0 &

address=$(python -c 'import json, sys; print(json.load(open(sys.argv[1]))["address"])' "$meeting")
immi invert "$config" --output "$output" --resume --scheduler "$address"
