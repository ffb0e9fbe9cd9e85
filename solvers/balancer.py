"""PET's inner loop: solving the program on the stored paths."""

import numpy as np

from ..decomposition.lagrangian import AugmentedLagrangian
from ..decomposition.monitor import Monitor
from ..formulation.arrays import Floats, Ints
from ..formulation.model import Model
from ..formulation.paths import PathSet
from .branches import Branches, split_branches
from .bundles import bundle_pairs, share_out
from .pace import Pace
from .sweep import coast, sweep
from .traffic import Move, Traffic, new_move, traffic_at

_WORST = 0.3
"""Pairs with more than this share of the mean excess are swept again within a round..."""
_MOST_REPEATS, _MOST_WORK = 16, 1.0
"""...at most so many times, and for at most the work of so many sweeps of all pairs."""
_MANY_PAIRS, _RUN = 4_000, 8
_SLACK = 3.0
"""The limits' error is of first order, and may stay so many times above the goal for the gap."""


class Balancer:
    def __init__(self, lagrangian: AugmentedLagrangian, monitor: Monitor) -> None:
        self._lagrangian, self._monitor = lagrangian, monitor
        self._rng = np.random.default_rng(0)

    def balance(self, model: Model, paths: PathSet, flow: Floats, pace: Pace) -> Floats:
        """Move flow among the paths, in place, towards the pace's goal. Returns the link flows."""
        lagrangian, move = self._lagrangian, new_move(model)
        bundles = bundle_pairs(model, paths)
        extra_time = model.path_sums(paths, model.extra_time) if model.extra_time.any() else None
        branches = split_branches(model, bundles, extra_time)
        traffic, momentum = traffic_at(model, flow, lagrangian), _Momentum(branches.flow)
        for _ in range(pace.rounds):
            if (push := momentum.push()) is not None:
                coast(branches, traffic, move, push)
            before = branches.flow.copy()
            gap = self._round(branches, traffic, move) / (pace.ideal or 1.0)
            momentum.note(before, branches.flow)
            limit_error = lagrangian.largest_error(traffic.flow)
            if max(gap, limit_error / _SLACK) <= pace.goal or self._monitor.must_stop:
                break
            if lagrangian.update_if_settled(traffic.flow, gap):
                traffic = traffic_at(model, traffic.flow, lagrangian)
        share_out(model, bundles, paths)
        return traffic.flow

    def _round(self, branches: Branches, traffic: Traffic, move: Move) -> float:
        """Sweep all pairs, then those most out of balance. Returns the first sweep's excess."""
        count = len(branches.pairs)
        excess = np.zeros(count)
        sweep(branches, traffic, move, self._shuffled(np.arange(count), 1), excess)
        total = float(excess.sum())
        worst = np.flatnonzero(count * excess > _WORST * total)
        repeats = min(_MOST_REPEATS, int(_MOST_WORK * count / max(len(worst), 1)))
        sweep(branches, traffic, move, self._shuffled(worst, repeats), excess)
        return total

    def _shuffled(self, pairs: Ints, repeats: int) -> Ints:
        """In a fixed order, pairs that share a stretch of road pass an error round and round.

        Many pairs are shuffled in short runs, which keeps their memory close together.
        """
        run = _RUN if len(pairs) > _MANY_PAIRS else 1
        starts = np.tile(np.arange(0, len(pairs), run), (repeats, 1))
        order = (self._rng.permuted(starts, axis=1)[..., None] + np.arange(run)).ravel()
        return np.asarray(pairs[order[order < len(pairs)]])


class _Momentum:
    """Nesterov's acceleration, restarted whenever a round pulls back against the drift.

    Two pairs that ought to swap routes across a congested link can only creep, each undoing the
    other's effect on it. Carrying on the way that the flows have been going makes that quick.
    """

    def __init__(self, flow: Floats) -> None:
        self._last, self._drift, self._streak = flow.copy(), np.zeros(len(flow)), 0

    def push(self) -> Floats | None:
        return (self._streak - 1) / (self._streak + 1) * self._drift if self._streak > 1 else None

    def note(self, before: Floats, after: Floats) -> None:
        self._drift, self._last = after - self._last, after.copy()
        self._streak = self._streak + 1 if (self._drift * (after - before)).sum() > 0 else 0
