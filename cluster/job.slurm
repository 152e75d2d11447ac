#!/usr/bin/env bash
# A run that outlasts the time limit: it saves shortly before, and queues itself to continue.
# Usage: sbatch [--nodes=4 --time=...] cluster/job.slurm CASE.toml [more arguments of plastx run]
#SBATCH --job-name=plastx
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Load the site's modules and activate plastx's environment here, or before sbatch.
# With Apptainer: PLASTX="apptainer run plastx.sif". With the site's MPI, SLURM_MPI_TYPE may be pmix.
read -ra plastx <<<"${PLASTX:-plastx}"
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-pmi2}
most_restarts=50

# Slurm signals srun's tasks directly. With no checkpoint yet, --resume starts from the beginning.
srun "${plastx[@]}" run "$@" --resume
status=$?

if [ "$status" = 4 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt "$most_restarts" ]; then
  scontrol requeue "$SLURM_JOB_ID" && exit
fi
exit "$status"
