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
from ..formulation.merging import merge
from ..formulation.model import Model
from .balancer import Balancer

_STIFFNESS = 1.0
_PATIENCE = 30
_AIM = 0.2
"""Balancing aims this much below the gap that the last iteration's rate of progress foretells."""
_BOLDEST, _SHYEST = 0.02, 0.1
"""Bounds on that aim, as a share of the present gap."""
_ROUNDS = 40
_POOR, _MOST_SETBACKS = 0.8, 4
"""An iteration that leaves more than this share of the gap makes the next balance try harder."""


def solve_pet(model: Model, monitor: Monitor, start: Start) -> Evaluation:
    pricing = Pricing(model)
    paths, trip_time = first_paths(model, pricing, start)
    lagrangian = AugmentedLagrangian(model, trip_time, _STIFFNESS, start.multipliers)
    balancer = Balancer(model, lagrangian, monitor)
    multipliers, error = lagrangian.multipliers, 1.0 if start.paths is None else 0.0
    setbacks = 0
    while True:
        least_gain = max(1e-2 * monitor.gap, 1e-4 * error)
        state = evaluate(
            model,
            pricing,
            paths,
            multipliers,
            tolerance=monitor.tolerance,
            least_gain=least_gain,
            forget_idle=True,
        )
        if monitor.finished(state) or monitor.has_stalled(_PATIENCE):
            return state
        lagrangian.check_feasible(state, pricing, monitor)
        before, error = error, min(state.measures.worst, 1.0)
        rate = error / (before or np.inf)
        setbacks = min(setbacks + 1, _MOST_SETBACKS) if rate > _POOR else max(setbacks - 1, 0)
        goal = max(error * min(max(_AIM * rate, _BOLDEST), _SHYEST), 0.3 * monitor.gap)

        idle = state.better._replace(flow=np.zeros(len(state.better.flow)))
        paths, flow, ideal = merge(model, paths, paths.flow > 0, idle), state.flow, state.ideal
        del state, idle  # or the old paths stay in memory beside the new
        flow = balancer.balance(paths, flow, goal / 4**setbacks, ideal, _ROUNDS * 2**setbacks)
        multipliers = lagrangian.prices(flow)
