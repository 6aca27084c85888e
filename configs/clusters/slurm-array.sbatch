#!/usr/bin/env bash
# A study as a Slurm job array, with a shard for each task. Tasks start whenever there is room, open
# no port but on loopback, and share only the store. With moead-ad on the PATH of every node:
#
#   sbatch --array=1-16 configs/clusters/slurm-array.sbatch paper results/paper
#
# Near its time limit a task saves, and requeues itself to resume. So does submitting again.
#SBATCH --job-name=moead-ad
#SBATCH --array=1-16
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@60
set -euo pipefail
study=${1:?Give a preset or a study file.}
out=${2:?Give the store.}
shift 2
most_restarts=20 # a run that is longer than the time limit would never end

number=$(((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN) / ${SLURM_ARRAY_TASK_STEP:-1} + 1))

stop() {
  kill -TERM "$!" 2>/dev/null || true
  status=0
  wait "$!" || status=$?
}
stop_and_requeue() {
  stop
  if ((status > 128 && ${SLURM_RESTART_COUNT:-0} < most_restarts)); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
  fi
  exit "$status"
}
trap stop_and_requeue USR1
trap 'stop; exit "$status"' TERM # pre-empted or cancelled

moead-ad run "$study" --out "$out" --shard "$number/$SLURM_ARRAY_TASK_COUNT" "$@" &
wait "$!"
