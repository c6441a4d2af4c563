"""Text for standard output, and the closing lines."""

import json
import math
from typing import TYPE_CHECKING, Any

from caspa_cli.errors import log
from caspa_cli.results.safe_files import standard_output

if TYPE_CHECKING:
    from pathlib import Path

    from caspa_cli.running.parts import Joiner


def print_text(text: str) -> None:
    with standard_output() as stream:
        stream.write(text.encode(errors="surrogateescape") + b"\n")


def print_json(data: Any) -> None:
    """JSON has no nan, so it becomes null."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print_text(json.dumps(plain(data), indent=1))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def report_end(totals: "Joiner | None", output: "Path | None") -> None:
    if totals is None:
        log.info("%s is up to date", output)
    else:
        log.info("%s %s", counted(totals.n_frames, "frame"), f"written to {output}" if output else "analysed")
