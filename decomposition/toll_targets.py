"""Targets that tolls hold: the flows that they stand for, and how far an assignment misses them.

A target is a managed lane's flow or speed, or a cap on a weighted sum of flows. It is met by the
least toll, within its bounds, that holds it. `toll_control` finds those tolls.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pricetime.formulation.model import Model
from pricetime.formulation.network.delay import delay_terms
from pricetime.formulation.network.dependence import cross_terms, held_tolls
from pricetime.formulation.network.limits import Limits
from pricetime.formulation.problem import LinearConstraint, Problem
from pricetime.formulation.support.arrays import Bools, Floats
from pricetime.formulation.support.errors import InfeasibleError

from .gap import Evaluation

_MIN_FLOW, _MAX_FLOW, _BISECTIONS = 1e-12, 1e12, 60
"""The flow at a target speed is sought in this range, to the last digit."""


class Targets:
    """A problem's managed lanes with a target, and then its caps, as rows of weights by link."""

    def __init__(self, problem: Problem) -> None:
        lanes, caps, network = problem.toll_targets, problem.caps, problem.network
        self._links = np.array([each.link for each in lanes], np.int64)
        self.names = [*network.link_ids[self._links].tolist(), *(each.name for each in caps)]
        self.titles = [f"target of link {name}" for name in self.names[: len(lanes)]]
        self.titles += [f"cap {each.name!r}" for each in caps]
        self.constraints = (
            *(LinearConstraint("", np.array([e.link]), np.ones(1), e.flow or 0.0) for e in lanes),
            *caps,
        )
        unlimited = network.replace(limit=np.full(network.link_count, np.inf))
        self.rows = Limits.of(problem.replace(network=unlimited, constraints=self.constraints))
        self.minimum = np.array([each.minimum for each in lanes] + [0.0] * len(caps))
        self.maximum = np.array([each.maximum for each in lanes] + [cap.maximum for cap in caps])
        self.least_weight = np.array([each.weights.min() for each in self.constraints])

    def __len__(self) -> int:
        return len(self.rows)

    def clipped(self, tolls: Floats) -> Floats:
        return np.asarray(np.clip(tolls, self.minimum, self.maximum))

    def flows(self, model: Model, flow: Floats) -> Floats:
        """By target: the greatest flow that meets it, while the other links have these flows.

        It is infinite for a speed that the link never falls to, and 0 for one it never reaches.
        """
        problem, links = model.problem, self._links
        speed = np.array([each.speed for each in problem.toll_targets], np.float64)
        longest = problem.network.length[links] / speed * problem.units_per_hour
        cross_flow, cross_time = cross_terms(problem.interactions, flow)
        delays = model.delays[links]
        delays["cross_flow"] = cross_flow[links]
        low, high = np.full(len(links), _MIN_FLOW), np.full(len(links), _MAX_FLOW)
        for _ in range(_BISECTIONS if np.isfinite(speed).any() else 0):
            middle = np.sqrt(low * high)
            is_quick = delay_terms(delays, middle)[1] + cross_time[links] <= longest
            low, high = np.where(is_quick, middle, low), np.where(is_quick, high, middle)
        at_speed = np.select([low == _MIN_FLOW, high == _MAX_FLOW], [0.0, np.inf], low)
        goal, by_speed = self.rows.bound.copy(), np.flatnonzero(np.isfinite(speed))
        goal[by_speed] = at_speed[by_speed]
        return goal

    def excess(self, flow: Floats, goal: Floats) -> Floats:
        """usage / goal − 1; and 1 where no flow at all meets the target."""
        usage = self.rows.usage(flow)
        ratio: Floats = np.divide(usage, goal, out=np.full(len(goal), 2.0), where=goal > 0)
        return ratio - 1

    def error(self, rows: Bools, reason: str, shortfall: float) -> InfeasibleError:
        """The error for targets that no toll can hold."""
        at = np.flatnonzero(rows)
        kind = "target, or give the managed toll" if at[0] < len(self._links) else "cap, or give it"
        titles = " and the ".join(self.titles[row] for row in at)
        return InfeasibleError(
            f"No toll holds the {titles}{' together' if len(at) > 1 else ''}: {reason}. "
            f"Loosen the {kind} a maximum.",
            cut=[self.names[row] for row in at],
            shortfall=shortfall,
        )


def with_target_errors(state: Evaluation) -> Evaluation:
    """The state with the relative distance of each flow from its target in its measures.

    A flow above the target, at less than the maximum toll, counts as `limit_violation`. A flow
    below it, at more than the minimum, counts as `complementarity`.
    """
    problem, measures = state.model.problem, state.measures
    if not (toll := held_tolls(problem)).size:
        return state
    targets = Targets(problem)
    excess = targets.excess(state.flow, targets.flows(state.model, state.flow))
    missed = np.max(excess[toll < targets.maximum], initial=measures.limit_violation)
    needless = np.max(-excess[toll > targets.minimum], initial=measures.complementarity)
    errors = {"limit_violation": float(missed), "complementarity": float(needless) + 0.0}
    return replace(state, measures=measures._replace(**errors))


def summarise_targets(state: Evaluation, gap: float) -> dict[str, list[dict[str, Any]]]:
    """For the result's summary: `toll_targets` and `caps`, where there are any."""
    problem = state.model.problem
    targets, toll = Targets(problem), held_tolls(problem)
    goal, usage = targets.flows(state.model, state.flow), targets.rows.usage(state.flow)
    excess = targets.excess(state.flow, goal)
    status = np.select(
        [
            np.abs(excess) <= gap,
            (excess > 0) & (toll >= targets.maximum),
            (excess < 0) & (toll <= targets.minimum),
        ],
        ["held", "at_maximum", "at_minimum"],
        "unsettled",
    ).tolist()
    lanes = [
        {
            "link_id": targets.names[row],
            "toll": float(toll[row]),
            "flow": float(usage[row]),
            "target_flow": float(goal[row]) if np.isfinite(goal[row]) else None,
            "target_speed": each.speed,
            "status": status[row],
        }
        for row, each in enumerate(problem.toll_targets)
    ]
    caps = [
        {
            "name": each.name,
            "price": float(toll[row]),
            "usage": float(usage[row]),
            "limit": float(each.limit),
            "status": status[row],
        }
        for row, each in enumerate(problem.caps, len(lanes))
    ]
    return {key: rows for key, rows in [("toll_targets", lanes), ("caps", caps)] if rows}
