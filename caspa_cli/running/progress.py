"""A bar on a terminal, and a plain line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

FIRST_LINE_SECONDS, LINE_SECONDS = 5.0, 60.0


@contextmanager
def progress(total: int | None, done: int = 0, quiet: bool = False) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with each number of frames finished."""
    if quiet:
        yield lambda _: None
    elif sys.stderr.isatty():
        from tqdm import tqdm

        tqdm.monitor_interval = 0  # its thread would not survive the fork of workers
        with tqdm(total=total, initial=done, unit="frame", leave=False, file=sys.stderr) as bar:
            yield bar.update
    else:
        yield _LogLines(total, done)


class _LogLines:
    def __init__(self, total: int | None, done: int) -> None:
        self._total, self._done, self._done_before = total, done, done
        self._start = time.monotonic()
        self._due = FIRST_LINE_SECONDS

    def __call__(self, n_frames: int) -> None:
        self._done += n_frames
        elapsed = time.monotonic() - self._start
        if elapsed > self._due:
            self._due = elapsed + min(elapsed, LINE_SECONDS)
            rate = (self._done - self._done_before) / elapsed
            line = f"{self._done} frames, {rate:.4g} frames/s"
            if self._total is not None:
                left = timedelta(seconds=round((self._total - self._done) / rate))
                line = f"{self._done}/{self._total} frames, {rate:.4g} frames/s, {left} left"
            print(f"caspa: {line}", file=sys.stderr)
