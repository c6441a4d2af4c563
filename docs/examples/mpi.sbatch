#!/bin/bash
#SBATCH --ntasks=64
#SBATCH --time=01:00:00
#SBATCH --requeue
srun --kill-on-bad-exit caspa analyze run.lammpstrj --config caspa.toml --resume --mpi -o run.h5
