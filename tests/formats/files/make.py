"""Writes the files beside it, with ZnH5MD 0.4.8 and OpenMM 8, which the tests do not install."""

import ase
import numpy as np
import znh5md
from openmm import app

random = np.random.default_rng(0)
frames = [ase.Atoms(formula, cell=[5, 6, 7], pbc=[1, 1, k != 1]) for k, formula in enumerate(("H2O", "CH4", "H2O"))]
for atoms in frames:
    atoms.positions = random.random((len(atoms), 3))
    atoms.set_initial_charges(np.full(len(atoms), 0.25))
znh5md.write("znh5md.h5", frames)

topology = app.Topology()
residue = topology.addResidue("AR", topology.addChain())
for _ in range(12):
    topology.addAtom("AR", app.element.argon, residue)
topology.setUnitCellDimensions((2, 2, 2))
for stage, interval in ((1, 10), (2, 20)):
    with open(f"openmm{stage}.dcd", "wb") as file:
        writers = (
            app.DCDFile(file, topology, 0.002, interval, interval),
            app.XTCFile(f"openmm{stage}.xtc", topology, 0.002, interval, interval),
        )
        for positions in random.random((4, 12, 3)):
            for writer in writers:
                writer.writeModel(positions)
