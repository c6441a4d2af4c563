"""usage: python -m benchmarks [NAME ...]      Prints a Markdown table. Stops if any answers differ."""

import os
import sys

from benchmarks import engine, links, memory, output, runs
from benchmarks.measure import SCRATCH

ALL = [
    engine.beside_peers,
    engine.scaling,
    engine.threads,
    engine.domains,
    links.hydrogen_bonds,
    links.rules,
    links.networks,
    links.transport,
    runs.dumps,
    runs.compressed,
    runs.xtc,
    runs.solvent,
    runs.studies,
    output.writing,
    runs.jobs,
    memory.memory,
    memory.growth,
]

by_name = {benchmark.__name__: benchmark for benchmark in ALL}
if unknown := set(sys.argv[1:]) - set(by_name):
    sys.exit(f"no benchmark {', '.join(unknown)}; there are {', '.join(by_name)}")
SCRATCH.mkdir(parents=True, exist_ok=True)
sys.stdout = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)  # what compiled peers print would break the table
print("| work | measured | figure | target | |\n|---|---|---|---|---|")
for name in sys.argv[1:] or by_name:
    for row in by_name[name]():
        print(row, flush=True)
