#!/bin/bash
# Has GROMACS (2022.5) write the files of this folder. The system is two ions, then ten dimers in a row along z that
# bonds between molecules join into a ring through the box.
set -e
here=$(cd "$(dirname "$0")" && pwd)
cd "$(mktemp -d)"
cat > system.top <<END
[ defaults ]
1 2
[ atomtypes ]
B 72 0 A 0.1 0
[ moleculetype ]
ION 1
[ atoms ]
1 B 1 ION I 1 0
[ moleculetype ]
DIM 1
[ atoms ]
1 B 1 DIM D1 1 0
2 B 1 DIM D2 2 0
[ bonds ]
1 2 1 0.3 1000
[ system ]
rod
[ molecules ]
ION 2
DIM 10
END
{ cat system.top; printf '[ intermolecular_interactions ]\n[ bonds ]\n'
  for k in $(seq 4 2 20); do echo "$k $((k + 1)) 6 0.3 1000"; done; } > joined.top
python3 - > system.gro <<END
print("rod\n22")
for k in range(22):
    residue, name, x, z = (k + 1, "ION      I", 1 + k, 1) if k < 2 else (k // 2 + 2, f"DIM     D{k % 2 + 1}", 3, 0.3 * k - 0.45)
    print(f"{residue:5}{name}{k + 1:5}{x:8.3f}{3:8.3f}{z:8.3f}")
print("6 6 6")
END
run() {
    printf 'nsteps=20\ndt=0.002\nnstxout-compressed=10\nverlet-buffer-tolerance=-1\nrlist=1\n%b\n' "$3" > "$1.mdp"
    gmx grompp -f "$1" -c system.gro -p "$2" -o "$1" -maxwarn 3
    gmx mdrun -deffnm "$1" -nt 1
}
run joined joined.top 'compressed-x-grps=DIM'
run walls system.top 'pbc=xy\nnwall=2\nwall-atomtype=B B\nwall-density=1 1'
run late system.top 'init-step=2147483640'
printf '0\nc\n' | gmx trjcat -f walls.xtc walls.xtc -settime -o restarted.xtc
cp system.gro joined.tpr joined.xtc walls.tpr walls.xtc late.xtc restarted.xtc "$here"
