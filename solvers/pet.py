"""The procedure of equalisation by transfer (PET), the workhorse for large networks.

Each iteration searches the network, which gives the gap and the paths worth adding, and then
balances the stored paths until that gains less than a new search would.
"""

import numpy as np

from ..decomposition.gap import Evaluation, evaluate
from ..decomposition.lagrangian import AugmentedLagrangian
from ..decomposition.monitor import Monitor, Start
from ..decomposition.pricing import Pricing
from ..decomposition.start import first_paths
from ..formulation.arrays import Floats, Ints
from ..formulation.merging import merge
from ..formulation.model import Model
from ..formulation.paths import PathSet
from .branches import Branches, split_branches
from .bundles import bundle_pairs, share_out
from .sweep import sweep
from .traffic import Traffic, new_move, traffic_at

_STIFFNESS = 1.0
_GAIN = 1e-2
_GOAL = 0.03
_ROUNDS = 30
_LEAST = 0.1
_BUDGET = 2.0
_PICK = 0.3
_INNER = 16
_PATIENCE = 30
_RUN = 8
_READY = 1.0


def solve_pet(model: Model, monitor: Monitor, start: Start) -> Evaluation:
    pricing = Pricing(model)
    paths, trip_time = first_paths(model, pricing, start)
    lagrangian = AugmentedLagrangian(model, trip_time, _STIFFNESS, start.multipliers)
    balancer = _Balancer(model, lagrangian, monitor)
    multipliers, error = lagrangian.multipliers, 1.0 if start.paths is None else 0.0
    while True:
        state = evaluate(
            model,
            pricing,
            paths,
            multipliers,
            tolerance=1e-3 * monitor.gap,
            least_gain=1e-2 * max(monitor.gap, _GAIN * error),
        )
        if monitor.finished(state) or monitor.has_stalled(_PATIENCE):
            return state
        lagrangian.check_feasible(state, pricing, monitor)
        error = min(state.measures.worst, 1.0)
        idle = state.better._replace(flow=np.zeros(len(state.better.flow)))
        paths, flow, ideal = merge(model, paths, paths.flow > 0, idle), state.flow, state.ideal
        del state, idle  # or a third copy of the paths stays in memory
        flow = balancer.balance(paths, flow, max(_GOAL * error, 0.3 * monitor.gap), ideal)
        multipliers = lagrangian.prices(flow)


class _Balancer:
    """Solves the program on the stored paths."""

    def __init__(self, model: Model, lagrangian: AugmentedLagrangian, monitor: Monitor) -> None:
        self._model, self._lagrangian, self._monitor = model, lagrangian, monitor
        self._move = new_move(model)
        self._rng = np.random.default_rng(0)

    def balance(self, paths: PathSet, flow: Floats, goal: float, ideal: float) -> Floats:
        """Move flow among the paths, in place, towards a gap of `goal`. Returns the link flows."""
        model, lagrangian = self._model, self._lagrangian
        bundles = bundle_pairs(model, paths)
        extra_time = model.path_sums(paths, model.extra_time) if model.extra_time.any() else None
        branches = split_branches(model, bundles, extra_time)
        traffic, excess = traffic_at(model, flow, lagrangian), 0.0
        for _ in range(_ROUNDS):
            excess = self._round(branches, traffic, excess)
            gap, limit_error = excess / (ideal or 1.0), lagrangian.largest_error(traffic.flow)
            if max(gap, limit_error) <= goal or self._monitor.must_stop:
                break
            if gap < _READY * limit_error:
                lagrangian.update(traffic.flow)
                traffic = traffic_at(model, traffic.flow, lagrangian)
        share_out(model, bundles, paths)
        return traffic.flow

    def _round(self, branches: Branches, traffic: Traffic, last_excess: float) -> float:
        """Sweep all pairs, then several times those most out of balance. Returns the excess."""
        count = max(len(branches.pairs), 1)
        excess, least = np.zeros(len(branches.pairs)), _LEAST * last_excess / count
        sweep(branches, traffic, self._move, self._shuffled(np.arange(len(excess))), least, excess)
        total = float(excess.sum())
        worst = np.flatnonzero(excess > _PICK * total / count)
        for _ in range(min(_INNER, int(_BUDGET * count / max(len(worst), 1)))):
            sweep(branches, traffic, self._move, self._shuffled(worst), least, excess)
        return total

    def _shuffled(self, pairs: Ints) -> Ints:
        """In a fixed order, pairs that share a stretch of road pass an error round and round.

        Many pairs are shuffled in short runs, which keeps their memory close together.
        """
        run = _RUN if len(pairs) > 4000 else 1
        order = (
            run * self._rng.permutation(-(-len(pairs) // run))[:, None] + np.arange(run)
        ).ravel()
        return pairs[order[order < len(pairs)]]
