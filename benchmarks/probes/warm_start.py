"""The time of a solve after a rise of 5 % in tolls or in trips, from cold and from the result."""

import sys
import time
import warnings
from pathlib import Path

import pricetime as pt
from benchmarks.harness.bench import THREADS

from .report import Report

_CHANGES = {"tolls": "toll_level", "trips": "*.growth"}


def measure(file: Path) -> Report:
    """Of a day, the period `pm`. The first solve loads the kernels."""
    whole = pt.load(file)
    scenario = whole.period("pm") if whole.periods else whole
    assert isinstance(scenario, pt.Scenario)
    earlier, figures, counts = pt.solve(scenario, "pet", threads=THREADS), {}, []
    for change, parameter in _CHANGES.items():
        with warnings.catch_warnings(action="ignore"):
            changed = scenario.changed(parameters={parameter: 1.05})
        for name, start in ("cold", None), ("warm", earlier):
            started = time.perf_counter()
            result = pt.solve(changed, "pet", threads=THREADS, warm_start=start)
            figures[f"{name}_{change}"] = time.perf_counter() - started
            counts.append(f"{len(result.convergence)} {name} for {change}")
            if not result.converged:
                sys.exit(f"The {name} solve did not converge.")
    return Report(figures, f"iterations: {', '.join(counts)}")
