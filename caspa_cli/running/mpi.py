"""Workers as MPI ranks. Rank 0 opens the files, hands out blocks and writes; every other rank computes."""

import math
import pickle
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from caspa_cli.errors import InputError
from caspa_cli.running.resources import launched_ranks
from caspa_cli.running.signals import leave_signals_to_the_writer
from caspa_cli.running.workers import Job, Outcome, Task, work


def _receive(world: Any, deadline: float = math.inf) -> Any:
    """A blocking receive would spin on a core and hold off signals."""
    pause = 1e-5
    while not (message := world.improbe()):
        if time.monotonic() > deadline:
            world.Abort(128 + signal.SIGTERM)
        time.sleep(pause)
        pause = min(2 * pause, 1e-3)
    return message.recv()


class Ranks:
    def __init__(self, world: Any) -> None:
        self._world = world
        self.size = world.size - 1
        self._sending: list[Any] = []

    def _post(self, worker: int, message: Any) -> None:
        self._sending = [request for request in self._sending if not request.Test()]
        self._sending.append(self._world.isend(message, worker + 1))

    def start(self, task: Task[Any]) -> None:
        pickled_task = pickle.dumps(task)
        for worker in range(self.size):
            self._world.send(pickled_task, worker + 1)

    def send(self, worker: int, job: Job) -> None:
        self._post(worker, job)

    def receive(self) -> tuple[int, Outcome]:
        return _receive(self._world)

    def stop(self, patience: float) -> None:
        """Take what is still on its way, or its senders would wait for ever."""
        for worker in range(self.size):
            self._post(worker, None)
        n_stopped, deadline = 0, time.monotonic() + patience
        while n_stopped < self.size:
            n_stopped += _receive(self._world, deadline) is None
        for request in self._sending:
            request.Wait()


def _serve(world: Any) -> None:
    leave_signals_to_the_writer()
    load = cache(pickle.loads)
    pickled_task = b""

    while (message := _receive(world)) is not None:
        if isinstance(message, bytes):
            pickled_task = message
        else:
            world.send((world.rank - 1, work(partial(load, pickled_task), message, f"rank {world.rank}")), 0)
    world.send(None, 0)


@contextmanager
def mpi_workers() -> Iterator[Ranks | int | None]:
    """On rank 0, the workers. The other ranks serve until it is done, and then get None."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"--mpi needs mpi4py and an MPI library ({cause}); install caspa-cli[mpi]") from None
    world = MPI.COMM_WORLD
    if world.size == 1:
        if launched_ranks() > 1:
            raise InputError("the ranks cannot see each other; use the launcher of the MPI that mpi4py loads")
        yield 1
    elif world.rank:
        try:
            _serve(world)
        except BaseException as error:
            print(f"caspa: error: rank {world.rank} failed: {error!r}", file=sys.stderr, flush=True)
            world.Abort(1)
        yield None
    else:
        ranks = Ranks(world)
        try:
            yield ranks
        finally:
            ranks.stop(3 if sys.exc_info()[0] in (SystemExit, KeyboardInterrupt) else math.inf)
