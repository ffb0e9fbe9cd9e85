"""PET's inner loop: solving the restricted master, which is the program on the stored paths.

Each round sweeps the pairs once, and then solves the much smaller program on their segments. The
slow work is done there: long drifts of flow, and the search for the limits' multipliers.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from pricetime.decomposition.lagrangian import AugmentedLagrangian
from pricetime.decomposition.monitor import Monitor
from pricetime.formulation.model import Model
from pricetime.formulation.pairs import FIXED
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.support.arrays import Floats, Ints

from . import tuning
from .branches import Branches, split_branches
from .bundles import bundle_pairs, share_out
from .equalisation import equalise_pairs
from .newton import Newton
from .reduction import expand, largest, reduce_to_segments
from .schedule import Schedule
from .segments import Segments, equalise_segments, extrapolate
from .sweeps import Sweeper
from .traffic import traffic_at


class _Errors(NamedTuple):
    """How far the flows are from the restricted master's optimum."""

    gap: float
    limits: float

    @property
    def worst(self) -> float:
        return max(self.gap, self.limits / tuning.LIMIT_SLACK)


class Balancer:
    def __init__(
        self, model: Model, lagrangian: AugmentedLagrangian, monitor: Monitor, schedule: Schedule
    ) -> None:
        self._lagrangian, self._monitor, self._schedule = lagrangian, monitor, schedule
        self._model, self._traffic = model, partial(traffic_at, model, lagrangian)
        self._sweeper = Sweeper(model.threads)
        is_elastic = (model.pairs["demand_kind"] != FIXED).all()
        self._max_updates = tuning.MAX_UPDATES if is_elastic else 1
        """Of the multipliers, in a round. Those that suit the segments alone overshoot where the
        way round a limit is left out of them. One update is the plain method of multipliers."""

    def balance(self, model: Model, paths: PathSet, flow: Floats) -> Floats:
        """Move flow among the paths, in place, towards the goal. Returns the link flows."""
        bundles = bundle_pairs(model, paths)
        if not len(bundles.member):
            self._lagrangian.update_and_stiffen(flow, self._monitor.gap)
            return flow
        branches = split_branches(model, paths, bundles)
        elastic = np.count_nonzero(branches.pairs["demand_kind"] != FIXED)
        choices = np.count_nonzero(bundles.flow) - len(bundles.member) + elastic
        use_newton = self._schedule.has_crept and choices <= tuning.MAX_NEWTON_CHOICES
        flow = self._newton_rounds(branches, flow) if use_newton else self._rounds(branches, flow)
        share_out(model, bundles, paths)
        return flow

    def _newton_rounds(self, branches: Branches, flow: Floats) -> Floats:
        """The plain method of multipliers, each of its steps solved to the last digit.

        It ends early once the multipliers have grown much: only a search can find a way round.
        """
        lagrangian, tolerance = self._lagrangian, 0.01 * self._monitor.gap
        for count in range(tuning.MAX_NEWTON_ROUNDS):
            if count:
                lagrangian.update_when_exact(flow, tolerance)
            flow, _ = self._sweep_pairs(branches, np.arange(len(branches.pairs)), flow)
            newton = Newton(self._model, lagrangian, branches, flow)
            was_balanced, flow = newton.solve(), newton.link_flow
            is_solved = count and was_balanced and lagrangian.largest_error(flow) <= tolerance
            if is_solved or lagrangian.has_outgrown_search or self._monitor.must_stop:
                break
        return flow

    def _rounds(self, branches: Branches, flow: Floats) -> Floats:
        """Sweep until the predicted gap meets the goal. A round's own is known only later."""
        goal, stalls = self._schedule.goal, 0
        last = _Errors(math.inf, math.inf)
        active: Ints = np.arange(len(branches.pairs))
        for count in range(self._schedule.rounds):
            flow, excess = self._sweep_pairs(branches, active, flow)
            errors = _Errors(self._gap(excess), self._lagrangian.largest_error(flow))
            if errors.worst <= goal or self._monitor.must_stop:
                break
            # Multipliers would overshoot if some pairs did not answer them.
            if not (count or len(self._model.limits)) and len(active) > tuning.MANY:
                active = _worth_sweeping(branches, excess, tuning.RESTING_SHARE * goal / errors.gap)
            self._adapt_updates(errors, last)
            is_last = errors.gap * max(errors.gap / max(last.gap, goal), tuning.ROUND_RATE) <= goal
            aim, last = self._aim(errors, is_last), errors
            # Far from equilibrium, an excess over a limit says nothing about its multiplier.
            updates = self._max_updates if errors.limits > errors.gap else 0
            flow, left = self._solve_reduced(branches, active, flow, aim, updates)
            if is_last and left.gap <= aim.gap and left.limits <= aim.limits:
                break
            # Limits that come no nearer lack paths, or cannot be met. Only a search can tell.
            if updates and left.limits > max(tuning.POOR_RATE * errors.limits, aim.limits):
                stalls += 1
            if stalls > 2 * self._schedule.setbacks:
                break
        return flow

    def _adapt_updates(self, errors: _Errors, last: _Errors) -> None:
        if errors.limits > max(last.limits, self._schedule.goal):
            self._max_updates = max(self._max_updates // 2, 1)
        elif errors.limits < 0.3 * last.limits < math.inf:
            self._max_updates += 1

    def _aim(self, errors: _Errors, is_last: bool) -> _Errors:
        """For the segments. The limits must be met in full only where the run may end."""
        goal = self._schedule.goal
        limits = goal if goal <= self._monitor.gap else tuning.LIMIT_SLACK * goal
        if not is_last:
            limits = max(limits, tuning.SEGMENT_RATE * errors.limits)
        return _Errors(max(0.3 * goal, tuning.SEGMENT_RATE * errors.gap), limits)

    def _sweep_pairs(self, branches: Branches, active: Ints, flow: Floats) -> tuple[Floats, Floats]:
        """Returns the link flows and, by pair, the excess that its first turn found."""
        equalise, excess = partial(equalise_pairs, branches), np.zeros(len(branches.pairs))
        flow = self._sweeper.sweep(equalise, self._traffic(flow), active, excess, tuning.MAX_LANES)
        flow = self._sweeper.sweep_worst(equalise, self._traffic(flow), active, excess.copy())
        return flow, excess

    def _solve_reduced(
        self, branches: Branches, active: Ints, flow: Floats, aim: _Errors, updates: int
    ) -> tuple[Floats, _Errors]:
        reduction = reduce_to_segments(branches, active, self._traffic(flow), self._model.threads)
        left = self._sweep_segments(reduction.segments, flow.copy(), aim, updates)
        return flow + expand(reduction, branches, self._model.threads), left

    def _sweep_segments(
        self, segments: Segments, flow: Floats, aim: _Errors, updates: int
    ) -> _Errors:
        """Solve the reduced program, with at most so many updates. Returns the errors left."""
        equalise, excess = partial(equalise_segments, segments), np.empty(len(segments.amount))
        momentum, each = _Momentum(segments.amount), np.arange(len(excess))
        for _ in range(tuning.MAX_SEGMENT_SWEEPS):
            if (step := momentum.step()) is not None:
                extrapolate(segments, step, flow)
            before = segments.amount.copy()
            flow = self._sweeper.sweep(
                equalise, self._traffic(flow), each, excess, tuning.COUPLED_LANES
            )
            momentum.note(before, segments.amount)
            gap, limits = self._gap(excess), self._lagrangian.largest_error(flow)
            is_solved = gap <= aim.gap and (limits <= aim.limits or not updates)
            if is_solved or self._monitor.must_stop:
                break
            updates -= updates > 0 and self._lagrangian.update_if_settled(flow, gap)
        return _Errors(gap, limits)

    def _gap(self, excess: Floats) -> float:
        return float(excess.sum()) / (self._schedule.ideal or 1.0)


def _worth_sweeping(branches: Branches, excess: Floats, share: float) -> Ints:
    """All pairs but the least, which hold this share of the total size."""
    trips = np.add.reduceat(branches.flow, branches.first[:-1]) * branches.pairs["pce"]
    size = excess + tuning.TRIPS_WEIGHT * trips * (excess.sum() / (trips.sum() or 1.0))
    return largest(size, min(share, tuning.MAX_RESTING), len(size))


class _Momentum:
    """Nesterov's (1983) acceleration, with the adaptive restart of O'Donoghue and Candès (2015).

    Two pairs that ought to swap routes across a congested link can only creep, each undoing the
    other's effect on it. Carrying on the way that the flows have been going makes that quick.
    """

    def __init__(self, amount: Floats) -> None:
        self._last, self._drift, self._streak = amount.copy(), np.zeros(len(amount)), 0

    def step(self) -> Floats | None:
        return (self._streak - 1) / (self._streak + 1) * self._drift if self._streak > 1 else None

    def note(self, before: Floats, after: Floats) -> None:
        self._drift, self._last = after - self._last, after.copy()
        self._streak = self._streak + 1 if (self._drift * (after - before)).sum() > 0 else 0
