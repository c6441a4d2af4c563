"""Draw the manual's pictures again: make figures. Most come from their own commands."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).absolute().parent
DATA = HERE.parents[1] / "data"


def from_the_commands(page: str) -> None:
    commands = "".join(re.findall(r"```sh\n(.*?)```", (HERE.parent / page).read_text(), re.DOTALL))
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "data").symlink_to(DATA)
        subprocess.run(["bash", "-e", "-c", commands], cwd=scratch, check=True)
        for picture in Path(scratch).glob("*.png"):
            shutil.copy(picture, HERE)


def energies() -> None:
    _, time, _, pair, spring = np.loadtxt(DATA / "triblock.log", skiprows=2).T
    figure = Figure(figsize=(8, 2.4), layout="constrained")
    for axes, values, name in zip(figure.subplots(1, 2), (pair, spring), ("pair", "spring"), strict=True):
        axes.plot(time, values, color="black", linewidth=0.5)
        axes.set(xlabel="time (simulation units)", ylabel=f"{name} energy per bead (kT)")
        axes.set_ylim(values.mean() - 0.15, values.mean() + 0.15)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(HERE / "energies.png", dpi=130)


def touching_faces() -> None:
    along = np.linspace(0, 1, 400)
    cases = [
        ("Touches both faces, and ends: finite", "#0072B2", -0.25 + 1.5 * along, 0.2 + 0.6 * along, [0]),
        ("Meets its own image: infinite", "#D55E00", along, 0.5 + 0.17 * np.sin(2 * np.pi * along), [-1, 0, 1]),
    ]
    figure = Figure(figsize=(8, 1.9), layout="constrained")
    for axes, (title, color, x, y, joined) in zip(figure.subplots(1, 2), cases, strict=True):
        for shift in range(-2, 3):
            axes.plot(
                x + shift, y, color=color, linewidth=7, alpha=1 if shift in joined else 0.25, solid_capstyle="round"
            )
            axes.plot(np.array([0, 1, 1, 0, 0]) + shift, [0, 0, 1, 1, 0], color="#bbbbbb", linewidth=0.7)
        axes.plot([0, 1, 1, 0, 0], [0, 0, 1, 1, 0], color="black", linewidth=1.5)
        axes.set(xlim=(-1, 2), ylim=(-0.03, 1.03), aspect="equal", title=title)
        axes.set_axis_off()
    figure.savefig(HERE / "touching.png", dpi=130)


if __name__ == "__main__":
    touching_faces()
    energies()
    for page in ("getting-started.md", "triblock.md", "domains.md", "networks.md", "recipes.md"):
        from_the_commands(page)
