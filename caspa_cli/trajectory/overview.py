"""What `caspa info` says about a trajectory."""

from typing import Any

from caspa_cli.engine.frame import FACTS
from caspa_cli.engine.geometry.cell import CLOSED, lengths_and_angles, periodic_letters
from caspa_cli.errors import listing
from caspa_cli.trajectory.reader import FrameReader

_LABELS = {"type": "types", "typelabel": "type_labels", "element": "elements", "name": "names", "resname": "residues"}


def overview(reader: FrameReader) -> dict[str, Any]:
    trajectory, frames = reader.trajectory, reader.frames
    first = reader.read(frames[0])
    last = reader.read(frames[-1])
    particles = first.particles
    counts = {_LABELS.get(kind, kind): labels.counts() for kind, labels in particles.labels.items()}
    molecules = particles.molecules
    return {
        "format": trajectory.files.format,
        "topology_format": trajectory.files.topology_format,
        "n_frames": len(frames),
        "time": [first.time, last.time],
        "n_particles": particles.n,
        "n_particles_last": len(last.positions),
        "cell": None if first.vectors is None else lengths_and_angles(first.vectors).tolist(),
        "cell_vectors": None if first.vectors is None else first.vectors.tolist(),
        "periodic": None if first.vectors is None else periodic_letters(first.periodic or CLOSED),
        "units": {"length": trajectory.length_unit, "time": trajectory.time_unit},
        "file_length_unit": trajectory.segments[0].length_unit,
        "n_molecules": 0 if molecules is None else len(set(molecules.tolist()) - {-1}),
        "n_bonds": 0 if particles.bonds is None else len(particles.bonds),
        "n_bonds_last": 0 if last.particles.bonds is None else len(last.particles.bonds),
        "masses": None if particles.masses is None else "guessed" if first.guess("masses") else "given",
        "columns": list(trajectory.segments[0].columns),
        **{name: counts.pop(name, {}) for name in _LABELS.values()},
        **({} if reader.selection.takes_all and first.selected is None else {"n_selected": first.n_selected}),
        "facts": {fact: first.evidence(fact) for fact in FACTS},
    }


def overview_text(facts: dict[str, Any]) -> str:
    length, cell = facts["units"]["length"], facts["cell"]
    lengths = f"lengths and bare cutoffs in {length}" if length else "none in the file; its numbers are kept"
    if facts["file_length_unit"] not in (None, length):
        lengths += f" (the file has {facts['file_length_unit']}; write a cutoff as 0.6nm or 6A to be sure)"
    later = f" ({facts['n_particles_last']} at the end)" if facts["n_particles_last"] != facts["n_particles"] else ""
    rows = {
        "format": facts["format"]
        + (f", with a {facts['topology_format']} topology" if facts["topology_format"] else ""),
        "frames": facts["n_frames"],
        "time": "{:.10g} to {:.10g} ".format(*facts["time"]) + (facts["units"]["time"] or ""),
        "particles": f"{facts['n_particles']}{later}",
        "selected": facts.get("n_selected"),
        "cell": "{:g} x {:g} x {:g}, angles {:g} {:g} {:g}".format(*cell) if cell else "none; give --box",
        "periodic": facts["periodic"],
        "units": lengths,
        "molecules": facts["n_molecules"] or "none",
        "bonds": f"{facts['n_bonds'] or 'none'}"
        + (f" ({facts['n_bonds_last']} at the end)" if facts["n_bonds_last"] != facts["n_bonds"] else ""),
        "masses": facts["masses"] or "none",
        "columns": " ".join(facts["columns"]),
    }
    for name in _LABELS.values():
        rows[name.replace("_", " ")] = listing((f"{word} ({n})" for word, n in facts[name].items() if word), 60)
    for fact in ("periodicity", "cell", "types", "molecules", "bonds"):
        if facts["facts"][fact] == "guessed" and rows[row := "periodic" if fact == "periodicity" else fact]:
            rows[row] = f"{rows[row]}  [guessed]"
    return "\n".join(f"{name:12}{value}".rstrip() for name, value in rows.items() if value not in (None, ""))
