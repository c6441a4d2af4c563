"""What the scheduler and the machine have given this process."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

_GRANTED_CPUS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC", "NSLOTS")
_RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_MOST_ON_A_SHARED_MACHINE = 4
_MOST_OF_THE_MEMORY = 0.7  # the rest is for frames that are larger than those seen


def _first_number(names: tuple[str, ...]) -> int | None:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), None)


def launched_ranks() -> int:
    """How many copies of this command mpiexec or srun started."""
    # A shell from `srun --pty` inherits the count of its step's tasks, and is one process all the same.
    in_a_shell = "SLURM_PTY_PORT" in os.environ
    return _first_number(_RANK_COUNTS[:-1] if in_a_shell else _RANK_COUNTS) or 1


def default_jobs() -> int:
    return max(1, min(usable_cpus(), copies_that_fit()))


def usable_cpus() -> int:
    if "--jobserver" in os.environ.get("MAKEFLAGS", ""):  # make -j is already filling the CPUs
        return 1
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = _first_number(_GRANTED_CPUS) or _MOST_ON_A_SHARED_MACHINE
    if launched_ranks() > 1 and "SLURM_CPUS_PER_TASK" not in os.environ:
        granted = 1
    return max(1, min(usable, granted))


def available_memory() -> int:
    """In bytes: the least of the machine's, the scheduler's, the control groups' and the process's own limit."""
    per_cpu = (_first_number(("SLURM_MEM_PER_CPU",)) or 0) * (_first_number(_GRANTED_CPUS) or 1)
    granted = (_first_number(("SLURM_MEM_PER_NODE",)) or per_cpu) << 20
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


def copies_that_fit() -> int:
    """How many processes as large as this one has been fit into most of the job's memory."""
    if sys.platform != "linux":
        return sys.maxsize
    import resource

    return (
        int(_MOST_OF_THE_MEMORY * available_memory() / (1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)) - 1
    )
