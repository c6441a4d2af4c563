"""How a run is divided, and where its result goes."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from caspa_cli.errors import InputError, UsageError
from caspa_cli.settings import RESULT_ENDINGS, Settings, assignments, flag, output_path, real, setting, text, whole

STANDARD_OUTPUT = Path("-")


def _tags(given: Any) -> tuple[tuple[str, str], ...]:
    tags: dict[str, str] = {}
    for key, value in ((str(key).strip(), str(value).strip()) for key, value in assignments(given)):
        if not re.fullmatch(r"[^\W\d][\w.-]*", key):
            raise InputError(f"the key {key!r} must be letters, digits, dots, hyphens or underscores, from a letter on")
        if not value.isprintable() or not 0 < len(value) <= 200 or tags.setdefault(key, value) != value:
            raise InputError(f"{key} needs one value, of up to 200 characters on one line")
    return tuple(tags.items())


def _shard(given: Any) -> tuple[int, int]:
    index, count = map(whole(), given.split("/") if isinstance(given, str) else given)
    if not 0 <= index < count:
        raise InputError(f"shards count from 0, so I must be from 0 to N - 1, not {index}/{count}")
    return index, count


@dataclass(frozen=True, kw_only=True)
class Jobs(Settings):
    jobs: int | None = setting(whole(1, 1024))
    quiet: bool = setting(flag, False)


@dataclass(frozen=True, kw_only=True)
class Tagging(Settings):
    tag: tuple[tuple[str, str], ...] = setting(_tags, ())


@dataclass(frozen=True, kw_only=True)
class Running(Jobs, Tagging):
    output: Path | None = setting(output_path(*RESULT_ENDINGS, "-"))  # None keeps the result in memory
    table: str | None = setting(text)
    load: bool = setting(flag, True)  # False leaves the tables in the output until they are asked for
    mpi: bool | None = setting(flag)
    shard: tuple[int, int] | None = setting(_shard)
    resume: bool = setting(flag, False)
    checkpoint_every: float = setting(real, 10.0)

    @property
    def stored_at(self) -> Path | None:
        return self.output if self.output and self.output.suffix.lower() in RESULT_ENDINGS else None

    def check(self) -> None:
        if self.resume and not self.stored_at:
            raise UsageError("--resume needs a result file; give -o")
        if self.shard and self.output and not self.stored_at:
            raise UsageError("--shard needs a result file; give -o")
        if self.table and self.stored_at:
            raise UsageError("--table chooses for standard output; -o writes every table")
        if self.mpi and (self.jobs or 1) > 1:
            raise UsageError("with --mpi the ranks are the workers; leave out --jobs")
        if self.checkpoint_every < 0:
            raise UsageError("--checkpoint-every cannot be negative")
