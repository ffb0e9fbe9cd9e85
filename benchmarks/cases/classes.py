"""Models with many classes, solved cold and again after a small change."""

from benchmarks.harness.bench import Figure, Instance
from benchmarks.harness.comparison import Compare, Rows
from benchmarks.harness.runs import Probe, Solve
from benchmarks.harness.variants import variant

from . import edits
from .scenarios import SKETCH, stored

_EIGHT = stored("chicago-sketch-classes")


def _roanoke(name: str) -> Instance:
    return Instance(f"roanoke/{name}", lambda bench: bench.data_file(f"roanoke/{name}.toml"))


def many_classes() -> Rows:
    one, eight = Solve(variant(SKETCH, edits.running_cost, 1)), Solve(_EIGHT)
    yield Compare(
        f"`{_EIGHT.name}` against one class with its running cost, solve time",
        eight.solve_time,
        one.solve_time,
    )
    yield Compare("The same, memory", eight.memory, one.memory)
    varied = Solve(variant(_EIGHT, edits.own_trip_tables))
    yield Compare("With a trip table for each class, solve time", varied.solve_time, one.solve_time)
    yield Compare("`roanoke/pm`, solve time", Solve(_roanoke("pm")).solve_time)


def warm_start() -> Rows:
    for instance in _roanoke("express"), _EIGHT:
        probe = Probe("warm_start", instance)
        for change in "tolls", "trips":
            yield Compare(
                f"`{instance.name}` with 5 % higher {change}, warm against cold",
                Figure(probe, f"warm_{change}"),
                Figure(probe, f"cold_{change}"),
            )


def diff_classes() -> Rows:
    instances = (variant(stored("siouxfalls-toll"), edits.equal_classes, n) for n in (200, 20))
    many, few = (Probe("appraisal", each, is_portable=True) for each in instances)
    title = "`diff` on `siouxfalls-toll`, 200 classes against 20"
    yield Compare(title, Figure(many, "diff_seconds"), Figure(few, "diff_seconds"))
