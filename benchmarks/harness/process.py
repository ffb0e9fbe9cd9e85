"""Whole processes, timed."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

Command = Sequence[str | float | Path]
ROOT = Path(__file__).parents[2]


class RunError(Exception):
    """A run gave no figure."""


class Process(NamedTuple):
    seconds: float
    megabytes: float
    system_percent: float
    """The share of its processor time that the operating system took."""
    status: int
    capped: bool
    lines: list[tuple[float, str]]
    """What it printed, each line with the seconds since the start."""

    @property
    def last_words(self) -> str:
        return " / ".join([line for _, line in self.lines if line][-2:])


def run(
    command: Command,
    cap: float,
    *,
    folder: Path = ROOT,
    environment: Mapping[str, str] | None = None,
    statuses: Sequence[int] = (0,),
) -> Process:
    """Run a command in `folder`. It is killed after `cap` seconds, which is not an error."""
    words = [str(word) for word in command]
    watched = subprocess.run(
        [sys.executable, "-I", "-S", Path(__file__).with_name("stopwatch.py"), str(cap), *words],
        cwd=folder,
        env={**os.environ, **(environment or {})},
        capture_output=True,
        text=True,
    )
    if watched.returncode:
        raise RunError(f"{shlex.join(words)}: {watched.stderr.strip().splitlines()[-1:]}")
    process = Process(**json.loads(watched.stdout))
    if process.status not in statuses and not process.capped:
        raise RunError(f"{shlex.join(words)} gave status {process.status}: {process.last_words}")
    return process
