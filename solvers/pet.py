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
from .branches import Branches, movable_pairs, split_branches
from .traffic import Move, Traffic, new_move, traffic_at
from .transfer import sweep

_STIFFNESS = 1.0
_GAIN = 1e-2
_GOAL = 0.03
_ROUNDS = 30
_LEAST = 0.1
_BUDGET = 1.0
_PICK = 1.0
_INNER = 8
_PATIENCE = 30


def solve_pet(model: Model, monitor: Monitor, start: Start) -> Evaluation:
    pricing = Pricing(model)
    paths, trip_time = first_paths(model, pricing, start)
    lagrangian = AugmentedLagrangian(model, trip_time, _STIFFNESS, start.multipliers)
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
        del state
        goal = max(_GOAL * error, 0.3 * monitor.gap)
        flow = _equilibrate(model, paths, flow, lagrangian, goal, ideal, monitor)
        multipliers = lagrangian.prices(flow)


def _equilibrate(
    model: Model,
    paths: PathSet,
    flow: Floats,
    lagrangian: AugmentedLagrangian,
    goal: float,
    ideal: float,
    monitor: Monitor,
) -> Floats:
    """Move flow among the paths, in place, to within `goal` of their own equilibrium."""
    branches, movable = split_branches(model, paths), movable_pairs(model, paths)
    traffic, move = traffic_at(model, flow, lagrangian), new_move(model)
    least = 0.0
    for _ in range(_ROUNDS):
        excess = _round(branches, traffic, move, movable, least)
        least = _LEAST * excess / max(len(movable), 1)
        error = np.abs(lagrangian.error(traffic.flow)).max(initial=0.0)
        if max(excess / ideal, error) <= goal or monitor.must_stop:
            break
        if excess / ideal < error:
            lagrangian.update(traffic.flow)
            traffic = traffic_at(model, traffic.flow, lagrangian)
    return traffic.flow


def _round(branches: Branches, traffic: Traffic, move: Move, chosen: Ints, least: float) -> float:
    """Sweep all pairs, then those most out of balance. Returns the excess of all."""
    excess = np.empty(len(chosen))
    sweep(branches, traffic, move, chosen, least, excess)
    total = float(excess.sum())
    budget = _BUDGET * len(chosen)
    chosen = chosen[excess > _PICK * total / max(len(chosen), 1)]
    for _ in range(min(_INNER, int(budget // max(len(chosen), 1)))):
        sweep(branches, traffic, move, chosen, least, excess)
    return total
