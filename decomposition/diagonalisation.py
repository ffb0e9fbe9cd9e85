"""Diagonalisation (Florian and Spiess, 1982): a fixed point around a convex solver.

Link interactions, class-specific times and flow-dependent prices are held at some flows, the
program is solved, and the held flows move towards the answer. The gap is always measured with
everything at the answer's own flows, so a run that does not settle cannot pass for converged.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pricetime.formulation.convexity import departures_from_t4, has_class_times
from pricetime.formulation.model import Model
from pricetime.formulation.network.dependence import held_tolls
from pricetime.formulation.paths.merging import merge, without_repeats
from pricetime.formulation.problem import Problem
from pricetime.formulation.support.arrays import Bools, Floats

from .gap import Evaluation, evaluate
from .monitor import Monitor, Start
from .search.cycles import without_cycles
from .search.path_search import PathSearch
from .toll_control import TollControl
from .toll_targets import summarise_targets, with_target_errors

Solver = Callable[[Model, Monitor, Start], Evaluation]

_MAX_IDLE_ROUNDS = 25
"""Rounds without progress before the run is stalled. The relaxation needs several to adapt."""
_MAX_SLOW_TOLLS = 3
"""Held tolls may settle one after another, so each adds as many rounds, up to so many tolls."""
_INNER_ITERATIONS = 50
"""Of one convex solve, which the next round continues if it is cut short."""
_MAX_GROWTH, _MIN_GROWTH = 4.0, 0.3
"""A step may exceed the last by the first share, which each swing halves, down to the second."""
_STRAIGHT = 0.99
"""The cosine between two residuals from which they lie on a line, along which a step may pass 1."""


def diagonalise(
    solver: Solver, model: Model, monitor: Monitor, start: Start, *, handles_coupling: bool = False
) -> Evaluation:
    """Repeat a convex solve until the held flows settle. With nothing to hold, solve once.

    A solver that `handles_coupling` takes symmetric link interactions as they are. The tolls that
    hold targets and caps are the `held_tolls` of the final model's problem.
    """
    problem = model.problem
    is_direct = problem.interactions is None or (handles_coupling and model.coupling is not None)
    if is_direct and not departures_from_t4(problem):
        return solver(model, monitor, start)

    convex = model if is_direct else Model(problem, model.threads)
    control = TollControl(model, start.tolls) if held_tolls(problem).size else None
    path_search, relaxation, error = PathSearch(model), _Relaxation(_held_links(problem)), 1.0
    flow = model.network.preload if start.flow is None else start.flow
    if control and start.paths and start.tolls is not None:
        # A rough first round would lose the tolls of a good start.
        held = model.at(flow, control.tolls)
        first = evaluate(held, path_search, held.priced(start.paths), start.multipliers)
        error = min(error, with_target_errors(first).measures.worst)
    patience = _MAX_IDLE_ROUNDS * int(np.clip(held_tolls(problem).size, 1, _MAX_SLOW_TOLLS))
    last: Evaluation | None = None
    while True:
        inner = monitor.inner(max(1e-3 * error, 0.03 * monitor.gap), _INNER_ITERATIONS)
        solve_held, start = partial(_solve_held, solver, inner), start._replace(flow=flow)
        if control:
            control.is_strict |= monitor.has_stalled(_MAX_IDLE_ROUNDS // 2)
            solution, toll = control.solve_round(solve_held, convex, start, inner)
        else:
            solution, toll = solve_held(convex.at(flow), start), None
        state = _evaluate_on(model.at(solution.flow, toll), path_search, solution)
        if control:
            state = with_target_errors(state)
            monitor.details.update(summarise_targets(state, monitor.gap))
        residual, reported = state.flow - flow, state
        # Where flows leap, the equilibrium is a mixture of the solutions on either side.
        if last and not control and state.side.is_empty and (share := relaxation.swing(residual)):
            mixed = _mixture(model, path_search, last, state, share)
            reported = min(state, mixed, key=lambda each: each.measures.worst)
        unsettled = np.inf if control and not control.is_settled else None
        if monitor.finished(reported, unsettled) or monitor.has_stalled(patience):
            return reported
        last, start = state, Start(state.paths, multipliers=state.multipliers)
        error = min(error, reported.measures.worst)
        flow = np.maximum(flow + relaxation.step(residual) * residual, 0.0)


def _solve_held(solver: Solver, monitor: Monitor, held: Model, start: Start) -> Evaluation:
    monitor.begin_phase()
    return solver(held, monitor, start._replace(paths=start.paths and held.priced(start.paths)))


def _evaluate_on(model: Model, path_search: PathSearch, solution: Evaluation) -> Evaluation:
    """Measure the path flows of a solution at another model's times and prices."""
    assert solution.paths is not None
    paths, multipliers = model.priced(solution.paths), solution.multipliers[: len(model.limits)]
    side, _ = without_cycles(model, paths, multipliers, solution.side)
    return evaluate(model, path_search, paths, multipliers, side=side)


def _mixture(
    model: Model, path_search: PathSearch, one: Evaluation, other: Evaluation, share: float
) -> Evaluation:
    """Two solutions mixed, with this share of the second, and measured at the mixture's flows."""
    assert one.paths is not None
    assert other.paths is not None
    held = model.at((1 - share) * one.flow + share * other.flow)
    first = held.priced(one.paths._replace(flow=(1 - share) * one.paths.flow))
    second = held.priced(other.paths._replace(flow=share * other.paths.flow))
    paths = without_repeats(held, merge(held, first, first.flow > 0, second, second.flow > 0))
    multipliers = (1 - share) * one.multipliers + share * other.multipliers
    return evaluate(held, path_search, paths, multipliers)


def _held_links(problem: Problem) -> Bools:
    """The links whose held flows have a say in a round's program."""
    depends_on_times = has_class_times(problem) or any(c.price_per_hour for c in problem.classes)
    is_held = np.full(problem.network.link_count, depends_on_times or bool(problem.toll_targets))
    is_held[[each.link for each in problem.managed_tolls]] = True
    if problem.interactions:
        is_held[problem.interactions.other] = True
    return is_held


class _Relaxation:
    """Aitken's relaxation (Irons and Tuck, 1969): a secant step along successive residuals.

    Flows that answer steeply are all or nothing on either side of a narrow range. A secant would
    leap over that for ever, so the more often they have swung, the more slowly a step may grow.
    """

    def __init__(self, is_held: Bools) -> None:
        self._step, self._growth, self._is_held = 1.0, _MAX_GROWTH, is_held
        self._residual = np.zeros(len(is_held))

    def swing(self, residual: Floats) -> float:
        """If the flows keep swinging: the share of this residual in its least mix with the last."""
        residual, last = residual * self._is_held, self._residual
        has_swung = self._growth == _MIN_GROWTH and residual @ last < 0
        return float(last @ (last - residual) / ((last - residual) ** 2).sum()) if has_swung else 0

    def step(self, residual: Floats) -> float:
        residual, last = residual * self._is_held, self._residual
        if last.any() and (change := residual - last).any():
            if residual @ last < 0:
                self._growth = max(self._growth / 2, _MIN_GROWTH)
            secant = float(-self._step * (last @ change) / (change @ change))
            lengths = np.linalg.norm(residual) * np.linalg.norm(last)
            longest = min((1 + self._growth) * self._step, 1.0)
            if is_straight := longest == 1 and residual @ last > _STRAIGHT * lengths:
                longest = (1 + _MAX_GROWTH) * self._step
            if secant <= 0:  # The residual grows: the fixed point lies beyond, if on this line.
                secant = longest if is_straight else 0.5
            self._step = min(secant, longest)
        self._residual = residual
        return self._step
