"""Domains of the project's simulations, against what the coordinates give by plainer means."""

import numpy as np
import pytest
from support.cli import DATA, caspa

from caspa_cli import domains, load_universe, read_results, summary

SLAB = DATA / "slab.tpr", DATA / "slab.xtc"


def dump(name):
    return DATA / f"{name}.dump.xz"


def thickness(rows, shape):
    return rows["thickness"][rows["shape"] == shape].mean()


def volume_over_area(paths, selection, core):
    """Particles per area of the cell, over their density within `core` of the local mid-plane."""
    universe, thicknesses = load_universe(*paths), []
    atoms = universe.select_atoms(selection)
    for frame in universe.trajectory:
        height = frame.dimensions[2]
        turns = np.exp(2j * np.pi * atoms.positions[:, 2] / height)
        patch = (atoms.positions[:, :2] / frame.dimensions[:2] % 1 * 4).astype(int) @ [4, 1]
        middles = np.array([turns[patch == each].mean() for each in range(16)])
        thicknesses.append(np.mean(abs(np.angle(turns / middles[patch])) * height / (2 * np.pi) < core))
    return 2 * core / np.mean(thicknesses)


@pytest.mark.parametrize(
    ("name", "phase", "count"),
    [
        ("micelles", "micelles", 4),
        ("bilayer", "lamellae", 1),
        ("vesicle", "vesicles", 1),
        ("lamellae", "lamellae", 2),
        ("cylinders", "cylinders", 4),
        ("membrane", "lamellae", 1),
    ],
)
def test_names_hold_in_silence_and_thickness_does_not_follow_the_width(name, phase, count):
    assert "warning" not in caspa("domains -t 1 -j 1 -o a.h5", dump(name)).stderr
    run = read_results("a.h5")
    wider = domains(dump(name), types=1, width=run.provenance["settings"]["width"] * 4 / 3, jobs=1).frames
    assert set(run.frames["phase"]) == {phase}
    assert np.sum((run.domains["side"] == "inside") & (run.domains["shape"] != "speck")) == count * len(run.frames)
    assert np.isnan(run.frames["spacing"]).all() == (count == 1)
    tolerance = 0.08 if name == "vesicle" else 0.05  # its wall is crumpled, and only three widths thick
    assert wider["thickness"].mean() == pytest.approx(run.frames["thickness"].mean(), rel=tolerance)


@pytest.mark.parametrize("block", [1, 2])
def test_sheets_and_gaps_add_up_to_the_period(block):
    run = domains(dump("lamellae"), types=block, jobs=1)
    assert [thickness(run.domains, shape) for shape in ("sheet", "layer")] == pytest.approx([3, 3], rel=0.03)
    assert run.frames["spacing"] == pytest.approx(6, rel=0.02)


def test_a_cylinder_is_as_thick_as_its_share_of_the_melt():
    rows = domains(dump("cylinders"), types=1, jobs=1).domains
    assert thickness(rows, "cylinder") == pytest.approx(np.sqrt(13 * 6.5 * 3**0.5 / 4 / np.pi), rel=0.05)


@pytest.mark.parametrize(
    ("paths", "selection", "core"),
    [
        (SLAB, "name OW", 10),
        (SLAB, "all", 10),
        ([dump("bilayer")], "type 1", 0.6),
        ([dump("membrane")], "type 1", 0.9),
        ([dump("condensate")], "all", 3),
    ],
    ids=["oxygens", "water", "bilayer", "membrane", "condensate"],
)
def test_a_sheet_is_its_volume_over_its_area(paths, selection, core):
    rows = domains(*paths, select=selection, jobs=1).domains
    tolerance = 0.06 if paths == [dump("bilayer")] else 0.05  # half the void between tails and heads is the tails'
    assert thickness(rows, "sheet") == pytest.approx(volume_over_area(paths, selection, core), rel=tolerance)


def test_solvent_in_the_file_hardly_moves_a_thickness():
    wet = domains(dump("micelles"), types=1, jobs=1).frames
    dry = domains(dump("micelles-alone"), types=1, start=15, step=16, jobs=1).frames
    assert dry["time"].tolist() == wet["time"].tolist()
    assert dry["thickness"] == pytest.approx(wet["thickness"], rel=0.05)


def test_area_per_molecule_and_concentrations():
    run = domains(dump("membrane"), types=1, jobs=1)
    found = summary(run)
    assert run.domains["n_molecules"][run.domains["shape"] == "sheet"].min() > 0.98 * 512
    assert found["shapes"][0]["area_per_molecule"]["mean"] == pytest.approx(1.2, rel=0.04)
    assert found["concentrations"]["outside"]["particles"]["mean"] == 0
    water = summary(domains(*SLAB, jobs=1))["concentrations"]["inside"]["molecules"]["mean"]
    assert water == pytest.approx(0.0333, rel=0.02)  # per cubic angstrom, at 997 kg/m^3


def test_the_dilute_phase_is_counted_without_the_fringe_of_the_dense():
    universe, densities = load_universe(dump("condensate")), []
    for frame in universe.trajectory:
        turns = np.exp(2j * np.pi * universe.atoms.positions[:, 2] / 70)
        densities.append(np.sum(abs(np.angle(turns / turns.mean())) > 2 * np.pi * 14 / 70) / (42 * frame.volume / 70))
    found = domains(dump("condensate"), jobs=1).frames["density_outside"]
    assert found.mean() == pytest.approx(np.mean(densities), rel=0.15)
    assert found.mean() > 0


def test_a_selection_that_fills_the_cell_is_told_what_to_select():
    said = caspa("domains -o a.h5 --stop 1", dump("lamellae")).stderr
    assert "fills the cell" in said
    assert "one block" in said
    assert "head" not in said
