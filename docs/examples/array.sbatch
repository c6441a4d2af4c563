#!/bin/bash
#SBATCH --array=0-3
#SBATCH --cpus-per-task=16
#SBATCH --time=01:00:00
#SBATCH --requeue
set -e
caspa analyze run.lammpstrj --config caspa.toml --resume \
    --shard "$SLURM_ARRAY_TASK_ID/4" -o "part$SLURM_ARRAY_TASK_ID.h5"

# When all four have ended: caspa merge part?.h5 -o run.h5
