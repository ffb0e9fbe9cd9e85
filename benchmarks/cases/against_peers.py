"""Against other programs, whose objectives are checked by our solves of their models."""

from itertools import product

from benchmarks.harness.bench import THREADS
from benchmarks.harness.comparison import Compare, Rows
from benchmarks.harness.runs import Solve, Until
from benchmarks.harness.variants import variant
from benchmarks.peers.programs import AequilibraE, AlmGreedy, Sba, TapB

from . import edits
from .scenarios import of_alm_greedy, stored

_SKETCH = stored("chicago-sketch-sba")
_FINE = 1e-10


def sba() -> Rows:
    for threads, gap in product((THREADS, 1), (1e-6, _FINE)):
        yield Compare(
            f"`{_SKETCH.name}` to {gap:g} with `--threads {threads}` against SBA",
            Solve(_SKETCH, gap, threads=threads).time,
            Until(Sba(_SKETCH, _FINE), gap).time,
            optimum=Solve(_SKETCH, _FINE),
        )


def alm_greedy() -> Rows:
    for name, stem in ("Sioux Falls", "sf/SiouxFalls"), ("Chicago Sketch", "cs/ChicagoSketch"):
        ours = Solve(instance := of_alm_greedy(stem))
        title = f"ALM-Greedy's {name} against ALM-Greedy"
        yield Compare(title, ours.time, AlmGreedy(instance).time, optimum=ours)


def tap_b() -> Rows:
    one_vot = variant(_SKETCH, edits.vot_classes, 1)
    yield Compare(
        f"`{_SKETCH.name}` against tap-b with one VOT, solve time",
        Solve(_SKETCH).solve_time,
        TapB(one_vot).solve_time,
        optimum=Solve(one_vot, _FINE),
    )


def aequilibrae() -> Rows:
    five_classes = variant(_SKETCH, edits.vot_classes, 5)
    yield Compare(
        f"`{_SKETCH.name}` against AequilibraE with five classes",
        Solve(_SKETCH).time,
        AequilibraE(five_classes).time,
        optimum=Solve(five_classes, _FINE),
    )
