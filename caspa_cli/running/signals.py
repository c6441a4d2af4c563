"""Who acts on a signal, and how."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_SET_PARENT_DEATH_SIGNAL = 1
_received: list[tuple[int, float]] = []


def leave_signals_to_the_writer() -> None:
    """A scheduler signals every process. Only the writer should act on it, by saving its checkpoint."""
    for number in _STOPPING:
        signal.signal(number, signal.SIG_IGN)


def end_with(parent: int) -> None:
    """For a worker process, which may be deep in a kernel when its parent is killed, or when it is told to end."""
    leave_signals_to_the_writer()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        if os.getppid() != parent:
            os._exit(1)


def is_ctrl_c(stop: BaseException) -> bool:
    return isinstance(stop, KeyboardInterrupt) or getattr(stop, "code", None) == 128 + signal.SIGINT


@contextmanager
def signals_held() -> Iterator[None]:
    """Ctrl-C takes effect at the end."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if caught:
        signal.raise_signal(signal.SIGINT)


def stop_on_signals() -> None:
    """Turn a signal into an exception, so that checkpoints are saved and temporary files removed on the way out."""

    def stop(number: int, _: object) -> None:
        if not _received or time.monotonic() - _received[-1][1] > 3:  # launchers often signal twice
            _received.append((number, time.monotonic()))
            raise SystemExit(128 + number)

    def signal_again(unraisable: Any) -> None:
        """Python drops an exception that lands in a finaliser, and the run would go on."""
        if _received and unraisable.exc_type is SystemExit:
            threading.Timer(0.01, signal.raise_signal, [_received.pop()[0]]).start()
        elif not getattr(unraisable.object, "__module__", "").startswith("MDAnalysis"):  # a reader that failed to open
            sys.__unraisablehook__(unraisable)

    sys.unraisablehook = signal_again
    for number in _STOPPING:
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning
            signal.signal(number, stop)


@contextmanager
def signals_prevailing() -> Iterator[None]:
    try:
        yield
    except Exception:
        if _received:  # a library has turned our exception into one of its own
            raise SystemExit(128 + _received[0][0]) from None
        raise
