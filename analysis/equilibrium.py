"""The solves that an analysis makes on its way."""

import warnings
from typing import NamedTuple

from ..decomposition.gap import Evaluation
from ..decomposition.monitor import INTERRUPTED
from ..formulation.errors import ConvergenceWarning, InputError
from ..formulation.problem import Problem
from ..solvers.result import Result, state_of
from ..solvers.solve import Options, run
from ..solvers.summary import verdict

GAP = 1e-10
"""Slopes and differences need far more digits than a forecast does."""


class Equilibrium(NamedTuple):
    result: Result
    state: Evaluation

    @property
    def problem(self) -> Problem:
        """With its reference times filled in. Vary this one, so that they stay as they are."""
        return self.state.model.problem


def equilibrium(
    problem: Problem,
    *,
    gap: float = GAP,
    threads: int | None = None,
    start: Equilibrium | None = None,
    warn: bool = True,
) -> Equilibrium:
    """Solve with PET. Ctrl-C is raised again, so that it stops the analysis and not one solve.

    A caller who turns off `warn` reports `result.converged` in its own way.
    """
    earlier = start.result if start else None
    result = run(problem, Options(method="pet", gap=gap, threads=threads, warm_start=earlier))
    if result.status == INTERRUPTED:
        raise KeyboardInterrupt
    if warn and not result.converged:
        message = f"{verdict(result.summary)} The gap is {result.gap:.2e}."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    state = state_of(result)
    assert state is not None
    return Equilibrium(result, state)


def check_scenario(scenario: object) -> None:
    if not isinstance(scenario, Problem):
        raise InputError(f"Expected a Scenario, not {scenario!r}. Read a file with pricetime.load.")
