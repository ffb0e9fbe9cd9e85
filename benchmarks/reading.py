"""Time and peak memory of loading scenarios, against their size.

    python -m benchmarks.reading SCENARIO...

Each scenario is loaded in a process of its own, after the imports. Where reading is linear, the
cost of a million pairs is about the same for all scenarios that are large enough to show it.
"""

import argparse
import importlib
import multiprocessing
import resource
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pricetime

_REPEATS = 3


class Reading(NamedTuple):
    links: int
    pairs: int
    seconds: float
    megabytes: float


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure(path: Path) -> Reading:
    """The quickest of a few loads, and how far the first raised the peak of memory."""
    importlib.import_module("pricetime.instances.assembly")
    before = peak_megabytes()
    readings = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        scenario = pricetime.load(path)
        seconds = time.perf_counter() - start
        size = scenario.network.link_count, scenario.pair_count
        readings.append(Reading(*size, seconds, peak_megabytes() - before))
        del scenario
    return readings[0]._replace(seconds=min(reading.seconds for reading in readings))


def main() -> None:
    parser = argparse.ArgumentParser(description="Time and peak memory of loading scenarios.")
    parser.add_argument("scenarios", metavar="SCENARIO", nargs="+", type=Path)
    print(
        "| Scenario | Links | Pairs | Seconds | MB | Seconds a million pairs | MB a million pairs |"
    )
    print("| --- |" + " ---: |" * 6)
    for path in parser.parse_args().scenarios:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            links, pairs, seconds, megabytes = pool.apply(measure, (path,))
        millions = max(pairs, 1) / 1e6
        print(
            f"| {path.stem} | {links:,} | {pairs:,} | {seconds:.3f} | {megabytes:,.0f} "
            f"| {seconds / millions:,.2f} | {megabytes / millions:,.0f} |"
        )


if __name__ == "__main__":
    main()
