"""The augmented Lagrangian of the paper's section 3.2, for link limits and linear constraints.

A solver treats each row of the limits as a time max(0, w + penalty (usage - bound)) on its links,
and calls `update` whenever it has brought the flows near their equilibrium at those times.
"""

import numpy as np

from ..formulation.arrays import Floats
from ..formulation.model import Model
from .feasibility import decide, refute
from .gap import Evaluation
from .monitor import Monitor
from .pricing import Pricing

_GROWTH = 2.0
_MOST_GROWTH = 2.0**20
_SLOW = 0.8
"""A row's penalty grows when its error keeps its sign and more than this much of its size."""
_DOUBT = 8
"""So many iterations without halving the violation call for a proof, one way or the other."""


class AugmentedLagrangian:
    def __init__(
        self, model: Model, trip_time: float, stiffness: float, multipliers: Floats | None = None
    ) -> None:
        """At first, twice a row's bound costs `stiffness` times the typical `trip_time`."""
        self._limits = limits = model.limits
        self.multipliers = np.zeros(len(limits)) if multipliers is None else multipliers.copy()
        self._least_penalty = stiffness * (trip_time or 1.0) / limits.bound
        self.penalty = self._least_penalty.copy()
        self._error = np.zeros(len(limits))
        self._violations: list[float] = []
        self._is_feasible = False
        self._waited = 0

    def prices(self, flow: Floats) -> Floats:
        """The time that each row charges at these flows: the best estimate of its multiplier."""
        over = self._limits.usage(flow) - self._limits.bound
        return np.maximum(self.multipliers + self.penalty * over, 0.0)

    def error(self, flow: Floats) -> Floats:
        """By row: the relative distance from the bound, or from a multiplier of 0 if nearer."""
        return (self.prices(flow) - self.multipliers) / (self.penalty * self._limits.bound)

    def largest_error(self, flow: Floats) -> float:
        return float(np.abs(self.error(flow)).max(initial=0.0))

    def update(self, flow: Floats, adapt: bool = True) -> None:
        error, prices = self.error(flow), self.prices(flow)
        size = np.abs(error)
        matters = size > max(0.1 * size.max(initial=0.0), 1e-14)
        slow = adapt & matters & (error * self._error > 0) & (size > _SLOW * np.abs(self._error))
        swings = error * self._error < 0
        self.penalty[slow] *= _GROWTH
        self.penalty[swings] /= _GROWTH
        np.clip(self.penalty, self._least_penalty, _MOST_GROWTH * self._least_penalty, self.penalty)
        self.multipliers, self._error = prices, error

    def follow(self, state: Evaluation, pricing: Pricing, monitor: Monitor) -> bool:
        """For the slow solvers: `update` if the limits have become the larger error, and say so."""
        self._waited += 1
        error = self.largest_error(state.flow)
        unsettled = np.fmax(state.measures.relative_gap, state.measures.demand_residual)
        if error == 0 or self._waited < (3 if unsettled < 0.3 * error else 20):
            return False
        self._waited = 0
        self.check_feasible(state, pricing, monitor)
        self.update(state.flow, adapt=False)
        return True

    def check_feasible(self, state: Evaluation, pricing: Pricing, monitor: Monitor) -> None:
        """Raise `InfeasibleError` if a violation that will not fall is proved to be unavoidable."""
        violation = state.measures.limit_violation
        self._violations.append(violation)
        if self._is_feasible or violation <= monitor.gap or len(self._violations) < 3:
            return
        if violation > 0.8 * self._violations[-2]:
            over = self._limits.usage(state.flow) - self._limits.bound
            refute(state.model, pricing, np.maximum(self.penalty * over, 0.0))
        recent = self._violations[-_DOUBT:]
        if len(recent) == _DOUBT and min(recent) > max(0.5 * max(recent), monitor.gap):
            decide(state.model, pricing, monitor)
            self._is_feasible = True
