"""The exact solver: column generation around the Pyomo program and IPOPT."""

from itertools import chain, repeat

import numpy as np

from pricetime.decomposition.column_generation import (
    MasterProblem,
    MasterSolution,
    generate_columns,
)
from pricetime.decomposition.diagonalisation import diagonalise
from pricetime.decomposition.gap import Evaluation
from pricetime.decomposition.monitor import STALLED, Monitor, Start
from pricetime.formulation.convexity import departures_from_t4
from pricetime.formulation.layout import require_paths
from pricetime.formulation.model import Model
from pricetime.solvers.given.flows import read_paths
from pricetime.solvers.pet.solver import pet_equilibrium, solve_pet

from .extension import Extend
from .master import solve_master
from .starting_point import centred, polish

_PET_GAP, _PET_ITERATIONS = 1e-8, 100
"""PET has found nearly every path by this gap, so that one round of IPOPT usually suffices."""
_MIN_POLISH_PAIRS = 5_000
"""From so many pairs, PET's last digits cost less than the factorisations that they spare IPOPT."""
_POLISH_GAPS = 1e-13, 1e-10
"""For a polish PET goes to a hundredth of the requested gap, within this range."""


def solve_exact(
    model: Model,
    monitor: Monitor,
    start: Start,
    *,
    paths: object = None,
    from_pet: bool = False,
    extend: Extend | None = None,
) -> Evaluation:
    """The options are those of `solve`."""
    only, first_strategy = None, centred
    if paths is not None:
        only = read_paths(model, paths)
        require_paths(model, only)
    elif from_pet:
        can_polish = extend is None and _suits_polish(model)
        gap = (
            np.clip(monitor.gap / 100, *_POLISH_GAPS) if can_polish else max(monitor.gap, _PET_GAP)
        )
        rough = pet_equilibrium(model, monitor.inner(float(gap), _PET_ITERATIONS), start)
        if can_polish and rough.measures.worst <= min(monitor.gap, _POLISH_GAPS[1]):
            first_strategy = polish
        start = Start.at(rough)

    def solve_convex(held: Model, inner: Monitor, first: Start) -> Evaluation:
        strategies = chain([first_strategy], repeat(centred))

        def master(restricted: MasterProblem) -> MasterSolution:
            return solve_master(held, inner, extend, restricted, next(strategies)(restricted))

        state = generate_columns(held, inner, first, master, only and held.priced(only))
        if inner.status == STALLED and not (extend or only or inner.must_stop):
            return _crossover(state, inner)
        return state

    state = diagonalise(solve_convex, model, monitor, start, handles_coupling=True)
    if state.side.variables:
        monitor.details["variables"] = state.side.variables
    if state.side.cost is not None:
        monitor.details["added_cost"] = state.side.cost
    return state


def _crossover(state: Evaluation, monitor: Monitor) -> Evaluation:
    """Finish by PET's active-set Newton method where IPOPT's point comes no nearer.

    IPOPT sees the whole objective as one number, in which a pair of small cost is lost beside one
    of huge cost. PET balances each pair at its own scale, as the measures ask.
    """
    monitor.details["crossovers"] = monitor.details.get("crossovers", 0) + 1
    monitor.begin_phase()
    start = Start.at(state) if state.measures.worst < 1 else Start()
    return solve_pet(state.model, monitor, start, newton=True)


def _suits_polish(model: Model) -> bool:
    is_plain = not (len(model.limits) or departures_from_t4(model.problem))
    return is_plain and len(model.pairs) >= _MIN_POLISH_PAIRS
