#!/usr/bin/env bash
# A study on a Ray cluster in one Slurm allocation. With moead-ad on the PATH of every node:
#
#   sbatch configs/clusters/slurm.sbatch paper results/paper
#
# Any node but the first may fail. Submitting again resumes, and so does a job that Slurm requeues.
#SBATCH --job-name=moead-ad
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=02:00:00
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:TERM@60
set -euo pipefail
study=${1:?Give a preset or a study file.}
out=${2:?Give the store.}
shift 2

# The token lives only in this job's environment. A job's TMPDIR may be too long for Ray's sockets.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_USAGE_STATS_ENABLED=0 RAY_TMPDIR=${RAY_TMPDIR:-/tmp}

# Slurm's name for a node need not be its host name, and on the node itself may lead to loopback.
head=$SLURMD_NODENAME
host=$(scontrol show node "$head" | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p')
ip=$(getent ahostsv4 "$host" | awk '!/^127\./ && !found++ { print $1 }') || true
ip=${ip:-$(hostname -I | awk '{ print $1 }')}
port=$((20000 + SLURM_JOB_ID % 5000 * 2)) # so that jobs can share a node
address=$ip:$port

# Slurm 22.05 does not hand --cpus-per-task on to srun.
step=(srun --cpus-per-task "$SLURM_CPUS_PER_TASK")
node=(--num-cpus "$SLURM_CPUS_PER_TASK" --object-store-memory 1000000000 --block
  --min-worker-port 0 --max-worker-port 0 --dashboard-agent-listen-port 0)

"${step[@]}" --nodes 1 --ntasks 1 --nodelist "$head" \
  ray start --head --node-ip-address "$ip" --port "$port" --ray-client-server-port $((port + 1)) \
  --include-dashboard false "${node[@]}" &
timeout 300 bash -c "until ray status --address $address &>/dev/null; do sleep 2; done"
if ((SLURM_JOB_NUM_NODES > 1)); then
  others=$((SLURM_JOB_NUM_NODES - 1))
  "${step[@]}" --nodes "$others" --ntasks "$others" --exclude "$head" \
    --no-kill --kill-on-bad-exit=0 --wait=0 ray start --address "$address" "${node[@]}" &
fi

# With exec, the signal before the time limit reaches the coordinator, which saves and stops.
# Slurm ends the two steps above when it exits.
exec moead-ad run "$study" --out "$out" --address "$address" "$@"
