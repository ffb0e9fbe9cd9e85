"""Column generation: solve over a few paths, search the whole network for better ones, repeat.

The paths of an early round may be unable to meet limits that the network can. So the restricted
master may exceed a limit at a penalty, which rises for as long as no new path helps.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricetime.formulation.demand.elasticity import demanded
from pricetime.formulation.model import Model
from pricetime.formulation.pairs import FIXED
from pricetime.formulation.paths.merging import merge
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.support.arrays import Floats
from pricetime.formulation.support.errors import InfeasibleError, InputError

from .feasibility import decide, refute
from .gap import Evaluation, SideConstraints, evaluate
from .monitor import Monitor, Start
from .search.cycles import without_cycles
from .search.frontiers import GainThreshold
from .search.path_search import PathSearch
from .start import first_paths


class MasterProblem(NamedTuple):
    """The restricted master problem of one round: the program over the paths found so far."""

    paths: PathSet
    """With flows to start from, which conserve demand."""
    error: float
    """About how far from the optimum that start is, as a relative gap."""
    tolerance: float
    """The relative gap to reach over these paths."""
    penalty: float
    """The time that one PCE above a limit costs, which no multiplier can exceed."""
    trip_time: float
    """A typical generalised time, against which costs count as large or small."""


class MasterSolution(NamedTuple):
    flow: Floats
    """By path; exactly 0 on an idle one."""
    multipliers: Floats
    side: SideConstraints
    is_capped: bool
    """Is a multiplier near the penalty? The barrier then leaves an excess even below it."""


Master = Callable[[MasterProblem], MasterSolution]

_MAX_IDLE_ROUNDS = 8
"""Rounds without progress before the run is stalled. Those that add paths may gain little."""
_PENALTY_GROWTH, _MAX_PENALTY_RISES = 30.0, 6
"""Together they reach 1e9 trip times, beyond which rounding swamps the true objective."""


def generate_columns(
    model: Model, monitor: Monitor, start: Start, master: Master, only: PathSet | None = None
) -> Evaluation:
    """Alternate between the restricted `master` and the path search, its pricing problem.

    With `only`, no other path is used, and the run ends stalled if the network has better ones.
    """
    state = _ColumnGeneration(model, monitor, master, only).run(start)
    assert state.paths is not None
    used = np.flatnonzero(state.paths.flow > 0)
    frontier = replace(state.frontier, slack=state.frontier.slack[used])
    return replace(state, paths=state.paths.take(used), frontier=frontier)


class _ColumnGeneration:
    def __init__(
        self, model: Model, monitor: Monitor, master: Master, only: PathSet | None
    ) -> None:
        self.model, self.monitor, self.master, self.only = model, monitor, master, only
        self.path_search = PathSearch(model)
        self.final_tolerance = min(max(monitor.gap * 1e-3, 1e-15), 1e-11)
        self.penalty_rises = self.idle_rounds = 0
        self.best_error, self.trip_time = np.inf, 1.0

    def run(self, start: Start) -> Evaluation:
        model, monitor = self.model, self.monitor
        refute(model, self.path_search, np.zeros(len(model.limits)))
        state = self._first_state(start)
        penalty = max(2 * self.trip_time, 4 * state.multipliers.max(initial=0.0))
        while True:
            restricted = self._next_round(state, penalty * _PENALTY_GROWTH**self.penalty_rises)
            solution = self.master(restricted)
            paths = _conserve_demand(model, restricted.paths._replace(flow=solution.flow))
            side, cycle = without_cycles(model, paths, solution.multipliers, solution.side)
            before, state = state, self._evaluate(paths, solution.multipliers, side)
            if monitor.must_stop and before.side.is_empty == side.is_empty:
                state = min(before, state, key=lambda each: each.measures.worst)
            elif (
                state.measures.worst <= monitor.gap and restricted.tolerance > self.final_tolerance
            ):
                continue  # The gap is of second order in the flows: a rough solve can pass it.
            if monitor.finished(state):
                return state
            if cycle and not len(self._new_paths(state).flow):
                raise _cycle_error(model, cycle)
            if _has_run_away(before, state) or not self._can_continue(state, solution):
                return state

    def _first_state(self, start: Start) -> Evaluation:
        model = self.model
        paths, trip_time = first_paths(model, self.path_search, start)
        self.trip_time = trip_time or 1.0
        if self.only:
            paths = with_demand(model, self.only, paths.by_pair(paths.flow))
        multipliers = start.multipliers
        if multipliers is None:
            multipliers = np.zeros(len(model.limits))
        return self._evaluate(paths, multipliers, SideConstraints())

    def _evaluate(self, paths: PathSet, multipliers: Floats, side: SideConstraints) -> Evaluation:
        """Paths that gain little are left out, for as long as the rounds make progress."""
        wanted = GainThreshold(share=0.0 if self.idle_rounds else self.monitor.gap / 10)
        return evaluate(self.model, self.path_search, paths, multipliers, side=side, wanted=wanted)

    def _next_round(self, state: Evaluation, penalty: float) -> MasterProblem:
        """Drop idle paths only after progress, so that the same ones cannot come and go."""
        paths, error = state.paths, min(state.measures.worst, 1.0)
        assert paths is not None
        if not self.only:
            keep = (paths.flow > 0) | (self.idle_rounds > 0)
            paths = merge(self.model, paths, keep, self._new_paths(state))
        is_early = error > max(self.monitor.gap, 1e-4) and not (self.only or self.idle_rounds)
        tolerance = min(error**2 * 1e-3, 1e-6) if is_early else self.final_tolerance
        return MasterProblem(paths, error, tolerance, float(penalty), self.trip_time)

    def _new_paths(self, state: Evaluation) -> PathSet:
        wanted = demanded(self.model.pairs, state.least_time) > 0
        new = state.frontier.paths.take(
            np.flatnonzero(wanted[state.frontier.paths.pair] & (not self.only))
        )
        return new._replace(flow=np.zeros(len(new.flow)))

    def _can_continue(self, state: Evaluation, solution: MasterSolution) -> bool:
        """Raise the penalty when it is what holds the run back; give up when nothing helps."""
        measures = state.measures
        has_improved = measures.worst < 0.7 * self.best_error
        self.idle_rounds = 0 if has_improved else self.idle_rounds + 1
        self.best_error = measures.worst if has_improved else self.best_error
        if solution.is_capped:
            refute(self.model, self.path_search, state.multipliers)
            if measures.relative_gap < 0.1 * measures.complementarity or self.idle_rounds > 2:
                return self._raise_penalty(state)
        can_change = solution.is_capped or len(self._new_paths(state).flow)
        return self.idle_rounds < (_MAX_IDLE_ROUNDS if can_change and not self.only else 2)

    def _raise_penalty(self, state: Evaluation) -> bool:
        self.penalty_rises += 1
        self.idle_rounds, self.best_error = 0, np.inf
        if self.penalty_rises == 2:
            decide(self.model, self.path_search, self.monitor)
        if self.penalty_rises <= _MAX_PENALTY_RISES:
            return True
        if state.side.multipliers.any() and not self.only:
            raise _side_error(state)
        return False


def _has_run_away(before: Evaluation, state: Evaluation) -> bool:
    """Trips far above demand have grown manifold: the master is blind to what they cost."""
    has_grown = state.loading.trips.sum() > 10 * before.loading.trips.sum()
    return bool(has_grown and state.measures.demand_residual > 10)


def _conserve_demand(model: Model, paths: PathSet) -> PathSet:
    """Scale the flows of each pair of fixed demand to its trips exactly."""
    pairs, total = model.pairs, paths.by_pair(paths.flow)
    is_given = ((pairs["demand_kind"] == FIXED) | (pairs["trips"] == 0)) & (total > 0)
    factor = np.divide(pairs["trips"], total, out=np.ones(len(total)), where=is_given)
    return paths._replace(flow=paths.flow * factor[paths.pair])


def with_demand(model: Model, paths: PathSet, trips: Floats) -> PathSet:
    """Share these `trips` evenly where a pair's paths have no flow, and conserve fixed demand."""
    even = trips * (paths.by_pair(paths.flow) == 0) / np.maximum(np.diff(paths.first), 1)
    return _conserve_demand(model, paths._replace(flow=paths.flow + even[paths.pair]))


def _cycle_error(model: Model, cycle: list[int]) -> InputError:
    links = ", ".join(map(str, model.network.link_ids[cycle]))
    return InputError(
        f"What extend adds needs a subsidy so large that driving round the links {links} would "
        "take less than no time, and then there is no best path. Loosen the constraints that keep "
        "flows up, or weaken the terms of the objective that reward flow."
    )


def _side_error(state: Evaluation) -> InfeasibleError:
    side = state.side
    excess = np.sign(side.multipliers) * (side.usage - side.bound)
    pressure = np.abs(side.multipliers * np.maximum(np.abs(side.bound), np.abs(side.usage)))
    rows = np.flatnonzero(pressure >= 1e-4 * pressure.max())
    names = [side.names[row] for row in rows]
    return InfeasibleError(
        f"The added constraints {', '.join(names[:12])} cannot be met together with the demand and "
        f"the limits: a relative excess of {state.measures.limit_violation:.3g} remains, however "
        "heavily it is penalised. Loosen them, or lower the demand.",
        cut=names,
        shortfall=float(excess[rows].clip(0).sum()),
    )
