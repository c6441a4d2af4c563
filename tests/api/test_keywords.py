"""The keywords, as a type checker, help() and an error show them."""

import inspect
import logging
import pydoc
import re
from dataclasses import fields
from pathlib import Path

import pytest
from support import files
from support.cli import PROJECT, assert_tables_equal, caspa

import caspa_cli
from caspa_cli import Results, analyze, compare, sweep
from caspa_cli.api.keywords import in_keywords
from caspa_cli.commands.main import cli
from caspa_cli.kinds import KINDS

USERS_CODE = """
import numpy as np
from pathlib import Path
import caspa_cli
from caspa_cli import analyze, compare, find_links, merge, sweep, thresholds

run = analyze("a.data", Path("a.dump"), types=[1, 2], cutoff="0.6nm", pair={("Si", "O"): 2.0}, min_size=None)
print(run.frames["f1"].mean(), run.provenance["kind"], find_links(np.zeros((2, 3)), [9, 9, 9], 1.0).images)
scan = compare([run, "b.h5"], by="T", tag={"salt": 0.1}).compare
merge(sweep(["a.dump"], cutoffs=np.linspace(1, 2, 3), shard=(0, 2), periodic=(True, True, False)), output="a.h5")
analyze("a.dump", cutof=1.0)  # call-arg
analyze("a.dump", cutoff=1.0, track="yes")  # arg-type
analyze("a.dump", cutoff=1.0, table="clustres")  # arg-type
thresholds("a.dump")  # call-arg
print(run.clustres)  # attr-defined
caspa_cli.analyse("a.dump")  # attr-defined
"""


def test_mypy_finds_a_users_mistakes_and_nothing_else(monkeypatch):
    mypy = pytest.importorskip("mypy.api")
    Path("user.py").write_text(USERS_CODE)
    monkeypatch.setenv("MYPYPATH", str(PROJECT))
    cache = PROJECT / ".mypy_cache" / "user"
    said = mypy.run(["user.py", "--strict", "--follow-imports=silent", f"--cache-dir={cache}"])[0]
    expected = [(str(n), line.split("# ")[1]) for n, line in enumerate(USERS_CODE.splitlines(), 1) if "# " in line]
    assert re.findall(r"user.py:(\d+): error: .*\[(.*)\]", said) == expected


@pytest.mark.parametrize("name", cli.commands)
def test_every_long_option_is_a_typed_and_documented_keyword(name):
    function = getattr(caspa_cli, name)
    parameters, manual = inspect.signature(function).parameters, pydoc.render_doc(function, renderer=pydoc.plaintext)
    for flag in re.findall(r"^  (?:-\w, )?--([\w-]+)", caspa(f"{name} --help").stdout, re.MULTILINE):
        if (keyword := flag.replace("-", "_")) != "help":
            assert parameters[keyword].annotation is not inspect.Parameter.empty
            assert re.search(rf"^ +{keyword}: \S", manual, re.MULTILINE)
    assert "--" not in manual.partition("Keyword Args")[2]


@pytest.mark.parametrize("name", [name for name, kind in KINDS.items() if kind.study])
def test_each_setting_has_a_keyword_and_each_table_an_attribute(name):
    assert {each.name for each in fields(KINDS[name].settings)} <= set(
        inspect.signature(getattr(caspa_cli, name)).parameters
    )
    assert set(KINDS[name].tables) <= set(dir(Results))


def test_help_begins_with_what_a_first_run_needs():
    text = caspa("analyze --help").stdout
    sections = ["Main options", "What connects", "Analysis", "Selection", "Reading", "Output", "Batch"]
    assert re.findall(r"^(\w[\w ]+):$", text, re.MULTILINE) == sections
    assert re.findall(r"--(\w+)", text.split("Main options:")[1].split("\n\n")[0]) == [
        *("cutoff", "type", "select", "output")
    ]


def test_other_spellings_a_config_file_and_quiet(caplog):
    caplog.set_level(logging.INFO, "caspa")
    gas = files.write_gas("gas.dump", 2)
    expected = analyze(gas, types=1, pairs={(1, 1): 0.9}, min_size=2, tag={"T": 1})
    Path("a.toml").write_text('pair = ["1:1=0.9"]\nmin-size = 7\n[analyze]\ntype = 1\n')
    for given in ({"type": 1, "pair": "1:1=0.9", "no_mpi": True}, {"config": "a.toml"}):
        assert_tables_equal(analyze(gas, min_size=2, **given).clusters, expected.clusters)
    for quiet in (False, True):
        caplog.clear()
        compare(expected, by="T", quiet=quiet)
        assert bool(caplog.text) != quiet


@pytest.mark.parametrize(
    ("keywords", "says"),
    [
        ({}, "give cutoff=R"),
        ({"cutoff": -1}, "cutoff: -1.0 is not a positive"),
        ({"cutoff": [1]}, r"cutoff= cannot be \[1\]; help\(\)"),
        ({"cutoff": 1, "min_size": 2.5}, "min_size="),
        ({"cutoff": 1, "track": "no"}, "True or False"),
        ({"cutoff": 1, "resume": True}, "resume=True needs a result file; give output="),
        ({"cutoff": 1, "start": 9}, "start= and stop= leave none"),
        ({"cutoff": 1, "index": "a--step.ndx", "group": "A"}, "a--step.ndx: No such file"),
    ],
)
def test_bad_input_is_a_value_error_that_names_keywords(keywords, says):
    with pytest.raises(ValueError, match=says):
        analyze(files.write_gas("gas.dump", 1), **keywords)


def test_values_of_flags_become_values_of_keywords():
    said = "use --periodic none, --stop 5 or --box a,b,c, or --species type, not --pair --bonds or --nonsense"
    assert in_keywords(said) == (
        'use periodic="none", stop=5 or box=a,b,c, or species="type", not pairs= bonds=True or --nonsense'
    )


def test_a_misspelt_or_missing_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="did you mean cutoff"):
        analyze("gas.dump", cutof=1)
    with pytest.raises(TypeError, match="give cutoffs="):
        sweep("gas.dump")
    with pytest.raises(ValueError, match="did you mean LAMMPSDUMP"):
        analyze(files.write_gas("gas.dump", 1), cutoff=1, format="lamsdump")
