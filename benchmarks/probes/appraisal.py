"""The time of `diff` for tolls that are 30 % higher."""

import time
from pathlib import Path

import pricetime as pt
from benchmarks.harness.bench import THREADS

from .report import Report


def measure(file: Path) -> Report:
    """The second of two, so that it includes no imports and no loading of kernels."""
    base = pt.load(file)
    build = base.changed(parameters={"toll_level": 1.3})
    pt.diff(base, build, threads=THREADS)
    started = time.perf_counter()
    found = pt.diff(base, build, threads=THREADS)
    seconds = time.perf_counter() - started
    return Report({"diff_seconds": seconds}, f"user benefit {found.summary['user_benefit']:,.2f}")
