"""How much memory this process may take."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from caspa_cli.errors import InputError

GRANTED_CPUS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC", "NSLOTS")


def first_number(names: tuple[str, ...]) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), None)


def available_memory() -> int:
    """In bytes: the least of the machine's, the scheduler's, the control groups' and the process's own limit."""
    per_cpu = (first_number(("SLURM_MEM_PER_CPU",)) or 0) * (first_number(GRANTED_CPUS) or 1)
    granted = (first_number(("SLURM_MEM_PER_NODE",)) or per_cpu) << 20
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 8 << 30
    return min(limit for limit in (machine, granted, *_linux_limits()) if limit > 0)


@cache
def _linux_limits(root: Path = Path("/")) -> list[int]:
    if sys.platform != "linux":
        return []
    import resource

    limits = [resource.getrlimit(resource.RLIMIT_AS)[0]]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            folder, name = ("memory", "memory.limit_in_bytes") if "memory" in controllers else ("", "memory.max")
            for group in (own := Path(path.lstrip("/")), *own.parents):  # a container sees its own group as the root
                with suppress(OSError, ValueError):
                    limits.append(int((root / "sys/fs/cgroup" / folder / group / name).read_text()))
    return limits


def check_fits(n_bytes: float, what: str, way_out: str) -> None:
    if n_bytes > 1e7 and n_bytes > (limit := available_memory()):
        raise InputError(
            f"{what} would take {n_bytes / 1e9:.2g} GB, and the job's memory is {limit / 1e9:.2g} GB; {way_out}"
        )
