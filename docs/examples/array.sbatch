#!/bin/bash
#SBATCH --array=0-3
#SBATCH --cpus-per-task=16
#SBATCH --time=01:00:00
#SBATCH --requeue
set -e
PART="part$SLURM_ARRAY_JOB_ID"
if [ "$SLURM_ARRAY_TASK_ID" = 0 ] && [ -z "$SLURM_RESTART_COUNT" ]; then
    sbatch --dependency="afterok:$SLURM_ARRAY_JOB_ID" --wrap "caspa merge $PART.*.h5 -o run.h5"
fi
caspa analyze run.lammpstrj --config caspa.toml --resume \
    --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" -o "$PART.$SLURM_ARRAY_TASK_ID.h5"
