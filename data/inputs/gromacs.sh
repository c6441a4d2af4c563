#!/usr/bin/env bash
# usage: gromacs.sh slab|methanol|brine     SPC/E water and OPLS-AA. Writes NAME.tpr and NAME.xtc here.
set -euo pipefail
name=$1 inputs=$(dirname "$(realpath "$0")")
rm -rf "$name" && mkdir "$name" && cd "$name"
gmx() { command gmx -quiet -nobackup "$@" >> log 2>&1; }

printf '#include "oplsaa.ff/%s.itp"\n' forcefield spce methanol ions > topol.top
printf '[ system ]\n%s\n[ molecules ]\n' "$name" >> topol.top
cp "$inputs/md.mdp" .
printf 'integrator = steep\nnsteps = 300\ncoulombtype = PME\nrcoulomb = 0.9\nrvdw = 0.9\n' > em.mdp
pressure='pcoupl = C-rescale\ntau-p = 0.5\nref-p = 1\ncompressibility = 4.5e-5\n'
case $name in
slab)
    gmx solvate -cs spc216.gro -box 2.8 2.8 3.4 -p topol.top -o water.gro
    gmx editconf -f water.gro -box 2.8 2.8 9 -o start.gro ;;
methanol)
    { printf 'methanol\n6\n'
      printf '    1MET  %5s%5d%8.3f%8.3f%8.3f\n' C 1 0 0 0  H 2 -.036 .103 0  H 3 -.036 -.051 .089 \
          H 4 -.036 -.051 -.089  OA 5 .141 0 0  HO 6 .171 -.09 0
      echo 1 1 1; } > one.gro
    gmx insert-molecules -ci one.gro -nmol 250 -box 3.4 3.4 3.4 -try 100 -seed 1 -o alcohol.gro
    echo MET 250 >> topol.top
    gmx solvate -cp alcohol.gro -cs spc216.gro -maxsol 400 -scale 0.5 -p topol.top -o start.gro
    printf "$pressure" >> md.mdp ;;
brine)
    gmx solvate -cs spc216.gro -box 3.1 3.1 3.1 -p topol.top -o water.gro
    gmx grompp -f em.mdp -c water.gro -o ions.tpr
    echo SOL | gmx genion -s ions.tpr -p topol.top -np 70 -nn 70 -rmin 0.25 -seed 1 -o start.gro
    printf "$pressure" >> md.mdp ;;
esac
gmx grompp -f em.mdp -c start.gro -o em.tpr
gmx mdrun -nt 1 -deffnm em
gmx grompp -f md.mdp -c em.gro -o md.tpr
gmx mdrun -nt 1 -deffnm md
echo System | gmx trjconv -f md.xtc -s md.tpr -b 12 -o "../$name.xtc"
cp md.tpr "../$name.tpr"
