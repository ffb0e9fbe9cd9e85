"""Recording a run, and deciding when it stops."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from pricetime.formulation.network.dependence import held_tolls
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.support.arrays import Floats

from .gap import Evaluation, Measures

CONVERGED = "converged"
ITERATION_LIMIT = "iteration_limit"
TIME_LIMIT = "time_limit"
INTERRUPTED = "interrupted"
STALLED = "stalled"


class Start(NamedTuple):
    """What a solver may start from. The paths are priced, but may leave pairs without flow."""

    paths: PathSet | None = None
    flow: Floats | None = None
    multipliers: Floats | None = None
    tolls: Floats | None = None
    """In the order of `held_tolls`."""

    @classmethod
    def at(cls, state: Evaluation) -> "Start":
        return cls(state.paths, state.flow, state.multipliers, held_tolls(state.model.problem))


class Iteration(NamedTuple):
    number: int
    seconds: float
    objective: float
    measures: Measures


def _worst_measure(state: Evaluation) -> float:
    return state.measures.worst


@dataclass
class Monitor:
    """The history and the stopping rules of a run.

    A solver hands every iterate to `finished`, and returns the one for which that is true.
    """

    gap: float
    max_iterations: int
    time_limit: float = math.inf
    on_iteration: Callable[[Iteration, Evaluation], None] | None = None
    error_of: Callable[[Evaluation], float] = _worst_measure
    """The figure that is compared with the gap."""
    started: float = field(default_factory=time.perf_counter)
    interrupt: threading.Event = field(default_factory=threading.Event)
    """Set by Ctrl-C."""
    failure: threading.Event = field(default_factory=threading.Event)
    """Set by a solver that can take no step at all, so that no outer loop calls it again."""
    history: list[Iteration] = field(default_factory=list)
    phase_start: int = 0
    """The index in `history` of the first iteration on the present problem."""
    status: str = STALLED
    """Why the run stopped. It stays `STALLED` if the solver gives up or fails."""
    details: dict[str, Any] = field(default_factory=dict)
    """Figures of one method alone, for the result's summary."""

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def tolerance(self) -> float:
        """The relative error in S that makes no difference to the requested gap."""
        return 1e-3 * self.gap

    @property
    def must_stop(self) -> bool:
        """Whether the run is interrupted, has failed or is out of time. Long steps poll this."""
        return self.interrupt.is_set() or self.failure.is_set() or self.seconds >= self.time_limit

    def finished(self, state: Evaluation, error: float | None = None) -> bool:
        """Record an iterate. A solver that has an `error` of its own gives it."""
        iteration = Iteration(len(self.history) + 1, self.seconds, state.objective, state.measures)
        self.history.append(iteration)
        if self.on_iteration:
            self.on_iteration(iteration, state)
        if (self.error_of(state) if error is None else error) <= self.gap:
            self.status = CONVERGED
        elif self.failure.is_set():
            return True
        elif self.must_stop:
            self.status = INTERRUPTED if self.interrupt.is_set() else TIME_LIMIT
        elif iteration.number >= self.max_iterations:
            self.status = ITERATION_LIMIT
        return self.status != STALLED

    def has_stalled(self, patience: int) -> bool:
        """Have the last `patience` iterations failed to improve on the phase's earlier ones?"""
        worst = [iteration.measures.worst for iteration in self.history[self.phase_start :]]
        return len(worst) > patience and not min(worst[-patience:]) < 0.99 * min(worst[:-patience])

    def begin_phase(self) -> None:
        """Go on with another problem, whose progress is not judged by the gaps so far."""
        self.phase_start, self.status = len(self.history), STALLED

    def inner(self, gap: float, max_iterations: int) -> "Monitor":
        """A silent monitor for a nested solve. It shares the clock, events and details."""
        return replace(
            self,
            gap=gap,
            max_iterations=max_iterations,
            on_iteration=None,
            error_of=_worst_measure,
            history=[],
            phase_start=0,
            status=STALLED,
        )
