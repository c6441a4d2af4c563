"""What the scheduler and the machine have given this process."""

import os
import sys

from caspa_cli.engine.compute.limits import GRANTED_CPUS, available_memory, first_number

_RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_MOST_ON_A_SHARED_MACHINE = 4
_MOST_OF_THE_MEMORY = 0.7  # the rest is for frames that are larger than those seen


def launched_ranks() -> int:
    """How many copies of this command mpiexec or srun started."""
    # A shell from `srun --pty` inherits the count of its step's tasks, and is one process all the same.
    in_a_shell = "SLURM_PTY_PORT" in os.environ
    return first_number(_RANK_COUNTS[:-1] if in_a_shell else _RANK_COUNTS) or 1


def default_jobs() -> int:
    return max(1, min(usable_cpus(), copies_that_fit()))


def usable_cpus() -> int:
    if "--jobserver" in os.environ.get("MAKEFLAGS", ""):  # make -j is already filling the CPUs
        return 1
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    granted = first_number(GRANTED_CPUS) or _MOST_ON_A_SHARED_MACHINE
    if launched_ranks() > 1 and "SLURM_CPUS_PER_TASK" not in os.environ:
        granted = 1
    return max(1, min(usable, granted))


def copies_that_fit() -> int:
    """How many processes as large as this one has been fit into most of the job's memory."""
    if (module := sys.modules.get("multiprocessing")) and module.current_process().daemon:
        return 1  # a worker of the caller's own pool may start none
    if sys.platform != "linux":
        return sys.maxsize
    import resource

    return (
        int(_MOST_OF_THE_MEMORY * available_memory() / (1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)) - 1
    )
