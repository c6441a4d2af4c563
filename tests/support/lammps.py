"""The real LAMMPS, from its wheel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# A rod of 20 beads along x, which closes on itself, in two molecules; and 20 loose beads of type 2 beside it.
ROD = """
atom_style bond
atom_modify map array
region box block 0 20 0 10 0 10
create_box 2 box bond/types 1 extra/bond/per/atom 4 extra/special/per/atom 9
mass * 1
variable k loop 0 19
label next
create_atoms 1 single $(0.5+v_k) 5 5
create_atoms 2 single $(19.5-v_k) $(1+2*(v_k%2)) 1
set atom $(2*v_k+1) mol $(1+floor(v_k/10))
next k
jump SELF next
group rod type 1
pair_style zero 1.1
pair_coeff * *
bond_style zero
bond_coeff *
create_bonds many rod rod 1 0.5 1.05
velocity all set 100 0 0
fix move all nve
"""


def lammps(script, n_ranks=1):
    if not shutil.which("lmp"):
        pytest.skip("needs the lammps package")
    Path("in.lmp").write_text(script)
    launcher = ["mpiexec", "-n", str(n_ranks)] * (n_ranks > 1)
    environment = os.environ | {"LD_LIBRARY_PATH": f"{sys.prefix}/lib"}
    run = subprocess.run(
        [*launcher, "lmp", "-in", "in.lmp", "-log", "none"], capture_output=True, text=True, env=environment
    )
    assert run.returncode == 0, run.stdout + run.stderr
