"""The cases that run us beside another program."""

from collections.abc import Iterator
from pathlib import Path

import pricetime as pt

from . import peers
from .bench import THREADS, Bench, MissingError, Solve
from .instance import mean_vot, vot_classes
from .peers import CLASSES, Peer
from .table import Row, costs, cut_short, faster, figure, verdict, within

_SKETCH = "chicago-sketch-sba"
_ROUGH, _USUAL, _FINE = 1e-4, 1e-6, 1e-10
_AGREEMENT = 100
"""An objective so many gaps away from the optimum belongs to some other problem."""
_PET = ("--method", "pet", "--threads", THREADS)


def sba(bench: Bench) -> Iterator[Row]:
    scenario = bench.scenario(_SKETCH)
    peer = peers.sba(bench, pt.load(scenario), _FINE)
    best = bench.solve(scenario, _FINE).objective
    for gap in (_FINE, _USUAL):
        ours = bench.solve(scenario, gap)
        notes = f"{_our_error(ours, best)} {_memory(ours, peer)}"
        name = f"`{_SKETCH}` to {gap:g}, against SBA"
        yield _checked(faster(name, ours.seconds, peer.at(gap).seconds, 10, notes), peer, gap, best)
    yield within(f"`{_SKETCH}` to {_USUAL:g}, memory", ours.process.megabytes, 1000, "MB")


def tap_b(bench: Bench) -> Iterator[Row]:
    scenario = bench.scenario(_SKETCH)
    problem = pt.load(scenario)
    peer, ours = peers.tap_b(bench, problem, _USUAL), bench.solve(scenario, _USUAL)
    best = bench.solve(bench.with_vots(problem, [mean_vot(problem)]), _FINE).objective
    name = f"`{_SKETCH}` to {_USUAL:g}, solve time, against tap-b with one VOT"
    seconds = peer.at(_USUAL).seconds - peer.reading_seconds
    notes = f"{_our_error(ours, bench.solve(scenario, _FINE).objective)} {_memory(ours, peer)}"
    yield _checked(costs(name, ours.solve_seconds, seconds, 2, notes=notes), peer, _USUAL, best)


def aequilibrae(bench: Bench) -> Iterator[Row]:
    scenario = bench.scenario(_SKETCH)
    problem = pt.load(scenario)
    peer, ours = peers.aequilibrae(bench, problem, _USUAL), bench.solve(scenario, _USUAL)
    best = bench.solve(bench.with_vots(problem, vot_classes(problem, CLASSES)), _FINE).objective
    continuous = bench.solve(scenario, _FINE).objective
    name = f"`{_SKETCH}` to {_USUAL:g}, against AequilibraE with {CLASSES} classes"
    notes = (
        f"{_our_error(ours, continuous)} The classes themselves move the optimum by "
        f"{best / continuous - 1:.1e}. {_memory(ours, peer)}"
    )
    row = faster(name, ours.seconds, peer.at(_USUAL).seconds, 50, notes)
    yield _checked(row, peer, _USUAL, best)


def regional(bench: Bench) -> Iterator[Row]:
    """One run of ours gives every row; only the last needs tap-b."""
    scenario = regional_scenario(bench)
    ours = bench.attempt(scenario, _USUAL, _PET, bench.long_cap)
    reached = f"Gap {ours.summary['relative_gap']:.1e}, objective {ours.objective:,.2f}."
    row = within(f"`{scenario.stem}` to {_USUAL:g}", ours.seconds, 900, notes=reached)
    if not ours.converged:
        cut_early = ours.summary["status"] == "time_limit" and ours.seconds < 900
        row = row._replace(
            ours=f"over {row.ours}", met="undecided" if cut_early else verdict(False)
        )
    yield row
    yield within(f"`{scenario.stem}`, memory", ours.process.megabytes, 4000, "MB")

    name = f"`{scenario.stem}` to {_ROUGH:g}, against tap-b with one VOT"
    if (seconds := ours.seconds_to(_ROUGH)) is None:
        yield Row(name, f"over {figure(ours.seconds, 's')}", met="undecided", notes=reached)
    elif bench.tap_b is None:
        yield Row(name, figure(seconds, "s"), met="skipped", notes="no --tap-b was given")
    else:
        peer = peers.tap_b(bench, pt.load(scenario), _ROUGH)
        theirs = peer.at(_ROUGH)
        notes = f"With one VOT its objective is {theirs.objective:,.2f}. {_memory(ours, peer)}"
        row = faster(name, seconds, theirs.seconds, 1, notes)
        yield row if theirs.gap <= _ROUGH else cut_short(row, theirs.gap)


def regional_scenario(bench: Bench) -> Path:
    if bench.regional is None or not bench.regional.is_file():
        raise MissingError("--regional names no scenario file")
    return bench.regional


def _checked(row: Row, peer: Peer, gap: float, best: float) -> Row:
    """Set the peer's objective against `best`, our optimum of the model that the peer solves."""
    theirs = peer.at(gap)
    error = theirs.objective / best - 1
    row = row._replace(notes=f"Its objective is {error:+.1e} from {best:,.4f}. {row.notes}")
    if theirs.gap > gap:
        return cut_short(row, theirs.gap)
    return row if abs(error) <= _AGREEMENT * gap else row._replace(met="objectives differ")


def _our_error(ours: Solve, best: float) -> str:
    return f"Ours is {ours.objective / best - 1:+.1e} from our run to {_FINE:g}."


def _memory(ours: Solve, peer: Peer) -> str:
    return f"{figure(ours.process.megabytes, 'MB')} against {figure(peer.process.megabytes, 'MB')}."
