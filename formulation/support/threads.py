"""Running kernels side by side."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import islice
from typing import TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_each(job: Callable[[Task], Outcome], tasks: Iterable[Task], threads: int) -> list[Outcome]:
    """The outcomes come in the order of the tasks, so they do not depend on `threads`."""
    return list(outcomes(job, tasks, threads))


def outcomes(
    job: Callable[[Task], Outcome], tasks: Iterable[Task], threads: int
) -> Iterator[Outcome]:
    """Those of `run_each`, each as soon as it and the ones before it are there."""
    tasks = list(tasks)
    if threads == 1 or len(tasks) < 2:
        return (job(task) for task in tasks)
    return _pool(threads, os.getpid()).map(job, tasks)


def made_ahead(items: Iterator[Task]) -> Iterator[Task]:
    """The same items, each made by another thread while the one before is being used."""
    with ThreadPoolExecutor(1, thread_name_prefix="pricetime") as maker:
        coming = maker.submit(list, islice(items, 1))
        while made := coming.result():
            coming = maker.submit(list, islice(items, 1))
            yield made.pop()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="pricetime")
