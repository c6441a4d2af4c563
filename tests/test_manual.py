"""The commands, code and examples that the manual shows are run, on stand-ins for the files they name."""

import doctest
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import files
from support.cli import PROJECT, assert_tables_equal

from caspa_cli import __version__, read_results
from caspa_cli.commands.main import cli
from caspa_cli.kinds import KINDS
from caspa_cli.options.given import long_options

PAGES = [PROJECT / "README.md", PROJECT / "data" / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
EXAMPLES = PROJECT / "docs" / "examples"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def succeeds(*command, **variables):
    run = subprocess.run(command, capture_output=True, text=True, timeout=300, env=os.environ | variables)
    assert run.returncode == 0, run.stderr or run.stdout
    return run.stdout


@pytest.fixture
def stand_ins():
    frames, types = files.diffusing_gas(8), np.resize([1, 1, 1, 2], 400)
    columns = {"columns": "id type x y z c_q6", "type": types, "c_q6": np.linspace(0, 1, 400)}
    files.write_dump("run.lammpstrj", frames, 8.6 * np.eye(3), **columns)
    files.write_data("system.data", frames[0], types=types, bonds=[(0, 1), (1, 2)])
    for name, some in (("conf.gro", frames[:1]), ("traj.xtc", frames)):
        files.write_with_mdanalysis(name, some * 5, (43, 43, 43, 90, 90, 90))
    Path("index.ndx").write_text("[ Tails ]\n" + " ".join(map(str, range(1, 200))))
    Path("data").symlink_to(PROJECT / "data")
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)


@pytest.mark.usefixtures("stand_ins")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    said = succeeds("bash", "-e", "-c", "\n".join(["exec 2>&1", *(x for x in lines if not x.startswith("make "))]))
    for line in "".join(blocks(page, "text")).splitlines():
        assert " ".join(line.split()).strip(".") in " ".join(said.split())


@pytest.mark.usefixtures("stand_ins")
def test_python_examples_give_the_values_shown():
    examples = "\n".join(block for page in PAGES for block in blocks(page, "pycon"))
    test = doctest.DocTestParser().get_doctest(examples, {}, "the manual", None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert (failed, attempted > 20) == (0, True)
    assert not any(blocks(page, "python") for page in PAGES)


@pytest.mark.usefixtures("stand_ins")
def test_slurm_scripts():
    array = {"SLURM_ARRAY_JOB_ID": "77", "SLURM_ARRAY_TASK_COUNT": "2"}
    for index in "01":
        succeeds(
            "bash", "-c", 'sbatch() { echo "$3" >> queued; }; source array.sbatch', SLURM_ARRAY_TASK_ID=index, **array
        )
    succeeds("bash", "queued")
    merged = read_results("run.h5")
    Path("run.h5").unlink()
    succeeds("bash", "-c", 'srun() { shift; mpiexec -n 3 "$@"; }; source mpi.sbatch')
    assert_tables_equal(read_results("run.h5").clusters, merged.clusters)


@pytest.mark.usefixtures("stand_ins")
def test_example_makefile():
    Path("runs").mkdir()
    for name in ("salt0.1_a", "salt0.2_a"):
        shutil.copy("run.lammpstrj", f"runs/{name}.lammpstrj")
    succeeds("make", "-j2")
    assert len(list(Path("results").glob("*.html"))) == 2
    assert read_results("scan.csv").compare["salt"].tolist() == [0.1, 0.2]
    succeeds("make", "--question")


def test_examples_are_shown_as_they_are():
    page = (PROJECT / "docs" / "batch.md").read_text()
    assert [path.name for path in EXAMPLES.iterdir() if path.read_text() not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_links_options_and_targets_exist(page):
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
    options = {flag for command in cli.commands for flag in long_options(command)}
    assert set(re.findall(r"`(--[a-z-]+)", text)) <= options | {"--help"}
    for target in re.findall(r"(?:`|^)make ([a-z]+)", text, re.MULTILINE):
        assert f"\n{target}:" in (PROJECT / "Makefile").read_text()


def test_every_column_is_documented():
    page = (PROJECT / "docs" / "results.md").read_text()
    documented = set(re.findall(r"`(\w+)`", page))
    for names in (dtype.names for kind in KINDS.values() for dtype in kind.tables.values()):
        for first, last in re.findall(r"`(\w+)` \.\.\. `(\w+)`", page):
            if first in names and last in names:
                documented.update(names[names.index(first) : names.index(last)])
        assert set(names) <= documented


def test_the_citation_and_the_changes_are_of_this_version():
    assert f"\nversion: {__version__}\n" in (PROJECT / "CITATION.cff").read_text()
    assert f"\n## {__version__.removesuffix('.0')}\n" in (PROJECT / "CHANGELOG.md").read_text()
