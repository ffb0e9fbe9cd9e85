"""`solve`: one entry to every method."""

import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

from pricetime.decomposition.diagonalisation import Solver
from pricetime.decomposition.gap import Evaluation
from pricetime.decomposition.monitor import CONVERGED, INTERRUPTED, Iteration, Monitor, Start
from pricetime.formulation.convexity import has_noise, has_potential
from pricetime.formulation.model import Model
from pricetime.formulation.problem import Problem
from pricetime.formulation.support.errors import ConvergenceWarning, InfeasibleError, InputError
from pricetime.formulation.support.threads import available_cores

from .given.flows import opened
from .methods import METHODS, choose
from .multipliers.choice import Choice, choose_multipliers, size_beyond_solve
from .pet.solver import pet_equilibrium
from .reference_times import anchored_at, lacks_reference_times, references_of, with_fixed_demand
from .results.result import Result, amended, day_result, result_of
from .results.summary import verdict
from .warm_start import start_from

_POSITIVE = {"gap": Real, "max_iterations": Integral, "time_limit": Real, "threads": Integral}
_REFERENCE_GAP_SHARE, _MIN_REFERENCE_GAP = 1e-4, 1e-12
"""A pair's S is much less accurate than the gap, and its error would shift the demand function."""
_REFINING_ITERATIONS = 30
"""Of a solve that only adds digits, for the choice of multipliers."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `solve`, which explains them."""

    method: str = "auto"
    gap: float | None = None
    max_iterations: int | None = None
    time_limit: float | None = None
    threads: int | None = None
    warm_start: object = None
    seed: int = 0
    from_pet: bool = False
    paths: object = None
    extend: Callable[[Any], object] | None = None

    def __post_init__(self) -> None:
        for name, kind in _POSITIVE.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, kind) and 0 < float(value) < math.inf):
                whole = "whole " * (kind is Integral)
                raise InputError(f"{name} must be a positive {whole}number, not {value!r}.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed must be a whole number from 0, not {self.seed!r}.")
        if not (self.extend is None or callable(self.extend)):
            raise InputError(f"extend must be a function of the Pyomo model, not {self.extend!r}.")


def solve(
    scenario: Problem,
    method: str = "auto",
    *,
    gap: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    warm_start: object = None,
    seed: int = 0,
    from_pet: bool = False,
    paths: object = None,
    extend: Callable[[Any], object] | None = None,
    period: str | None = None,
) -> Result:
    """Find a scenario's equilibrium, or that of each of its periods.

    A run that stops short of the gap, Ctrl-C included, still returns a whole result: it is marked,
    and a `ConvergenceWarning` is given. Limits that cannot be met raise `InfeasibleError`.

    Args:
        scenario: From `load` or `Scenario`.
        method: "auto", "ipopt", "pet", "msa", "msa-paths" or "fw".
        gap: Stop when all four measures are at most this. Each method has its own default.
        max_iterations: Each method has its own default.
        time_limit: In seconds. The iteration under way is still measured.
        threads: By default, every core.
        warm_start: Flows in any form that `verify` takes. Those of paths help most.
        seed: For the random draws of "msa".
        from_pet: Start "ipopt" from the paths of "pet" rather than cold.
        paths: Confine "ipopt" to these: "all" simple paths, or paths in any form of `verify`.
        extend: For "ipopt": called with each Pyomo model, to add constraints over its `flow`.
        period: Of a day, solve only this one.
    """
    options = Options(
        method=method,
        gap=gap,
        max_iterations=max_iterations,
        time_limit=time_limit,
        threads=threads,
        warm_start=warm_start,
        seed=seed,
        from_pet=from_pet,
        paths=paths,
        extend=extend,
    )
    result = run(scenario.period(period) if isinstance(scenario, Problem) else scenario, options)
    if not result.converged:
        message = f"{verdict(result.summary)} The gap is {result.gap:.2e}."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def run(
    problem: Problem,
    options: Options,
    on_iteration: Callable[[Iteration, Evaluation], None] | None = None,
    on_choice: Callable[[str, str | None], None] | None = None,
    on_period: Callable[[str], None] | None = None,
) -> Result:
    """`solve` with callbacks and without its warning, for callers that report the outcome."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Scenario, not {problem!r}. Read a file with pricetime.load.")
    if problem.periods:
        return day_result(
            problem, _each_period(problem, options, on_period, on_iteration, on_choice)
        )
    if period := problem.period_name:
        start, paths = (opened(each, period) for each in (options.warm_start, options.paths))
        options = replace(options, warm_start=start, paths=paths)
    needs_exact = options.from_pet or options.paths is not None or options.extend is not None
    method, reason = choose(problem, options.method, needs_exact=needs_exact)
    if on_choice:
        on_choice(method, reason)
    monitor = Monitor(
        gap=options.gap or METHODS[method].gap,
        max_iterations=options.max_iterations or METHODS[method].max_iterations,
        time_limit=options.time_limit or math.inf,
        on_iteration=on_iteration,
    )
    with _deferring_interrupt(monitor.interrupt):
        choice = _equilibrium(problem, method, options, monitor, options.warm_start)
    if monitor.interrupt.is_set():  # even in the last iteration: a caller's loop must hear of it
        monitor.status = INTERRUPTED
    return result_of(choice, monitor, method, reason, given=problem)


def _each_period(
    day: Problem, options: Options, on_period: Callable[[str], None] | None, *callbacks: Any
) -> Iterator[Result]:
    """Independent solves. After Ctrl-C or the time limit, those left take one iteration each."""
    if not (options.paths is None or (isinstance(options.paths, str) and options.paths == "all")):
        day.one_period(None, "a solve over given paths")
    starts = _period_starts(day, options.warm_start)
    deadline, is_interrupted = time.perf_counter() + (options.time_limit or math.inf), False
    for period in day.periods:
        if on_period:
            on_period(f"period {period.name}")
        left = 0.0 if is_interrupted else deadline - time.perf_counter()
        limit = None if math.isinf(left) else max(left, 1e-9)
        own = replace(options, warm_start=starts.get(period.name), time_limit=limit)
        try:
            result = run(period.scenario, own, *callbacks)
        except InfeasibleError as error:
            message = f"In period {period.name}: {error}"
            raise InfeasibleError(message, error.cut, error.shortfall) from None
        is_interrupted |= result.status == INTERRUPTED
        yield amended(result, {"status": INTERRUPTED}) if is_interrupted else result


def _period_starts(day: Problem, earlier: object) -> dict[str, Result]:
    earlier = opened(earlier)
    if earlier is not None and not (isinstance(earlier, Result) and earlier.periods):
        day.one_period(None, "a warm start that is not a day's result")
    return earlier.periods if isinstance(earlier, Result) else {}


def _equilibrium(
    problem: Problem, method: str, options: Options, monitor: Monitor, earlier: object
) -> Choice:
    """Solve the problem, after the equilibria that its reference times come from."""
    preliminaries = []
    for reference in references_of(problem):
        base, status = _reference_equilibrium(reference, options, monitor)
        problem = anchored_at(problem, base, reference)
        preliminaries.append(status)

    model = _model(with_fixed_demand(problem), options)
    start = Start() if earlier is None else start_from(model, earlier)
    if lacks_reference_times(problem):
        try:
            base = _solve_model(model, method, options, monitor, start).state
        except InfeasibleError as error:
            remedy = "Demand was held fixed to find the reference times: give a reference_time."
            raise InfeasibleError(f"{error} {remedy}", error.cut, error.shortfall) from None
        preliminaries.append(monitor.status)
        monitor.begin_phase()
        model = _model(anchored_at(problem, base), options)
        start = Start.at(base)

    choice = _solve_model(model, method, options, monitor, start)
    if monitor.status == CONVERGED:
        monitor.status = next((each for each in preliminaries if each != CONVERGED), CONVERGED)
    return choice


def _solve_model(
    model: Model, method: str, options: Options, monitor: Monitor, start: Start
) -> Choice:
    """Run the method, and then choose among the multipliers that fit its flows."""
    state = _solver(method, options)(model, monitor, start)
    if not (len(model.limits) or state.side.names):
        return Choice(state)
    if method not in ("pet", "ipopt"):
        return Choice(state, omission=f"that takes pet or ipopt, not {method}")
    if not state.side.is_empty:
        return Choice(state, omission="that is not done beside what extend adds")
    if monitor.status != CONVERGED:
        return Choice(state, omission="the solve has not converged")
    if too_large := size_beyond_solve(state):
        return Choice(state, omission=too_large)
    refine = partial(refined, monitor) if options.paths is None else None
    choice = choose_multipliers(state, monitor.gap, refine)
    last, chosen = monitor.history[-1], choice.state
    monitor.history[-1] = last._replace(objective=chosen.objective, measures=chosen.measures)
    return choice


def refined(monitor: Monitor, state: Evaluation, gap: float) -> Evaluation:
    """An equilibrium to more digits, by PET: IPOPT would leave its multipliers again."""
    inner = monitor.inner(gap, _REFINING_ITERATIONS)
    return pet_equilibrium(state.model, inner, Start.at(state))


def _reference_equilibrium(
    reference: Problem, options: Options, monitor: Monitor
) -> tuple[Evaluation, str]:
    """Another scenario's equilibrium, by the quickest method, and the status of that run."""
    method = "msa" if has_noise(reference) else "pet"
    choose(reference, method, needs_exact=False)
    default = METHODS[method]
    gap = min(monitor.gap, default.gap) if method == "pet" else max(monitor.gap, default.gap)
    goal = min(gap, max(_REFERENCE_GAP_SHARE * gap, _MIN_REFERENCE_GAP)) if method == "pet" else gap
    inner = monitor.inner(goal, options.max_iterations or default.max_iterations)
    inner.details = {}
    try:
        state = _equilibrium(reference, method, options, inner, None).state
    except InfeasibleError as error:
        message = f"In the reference scenario {reference.name!r}: {error}"
        raise InfeasibleError(message, error.cut, error.shortfall) from None
    return state, CONVERGED if goal < state.measures.worst <= gap else inner.status


def _model(problem: Problem, options: Options) -> Model:
    return Model(problem, options.threads or available_cores(), coupled=has_potential(problem))


def _solver(method: str, options: Options) -> Solver:
    """Only the chosen method is imported: Pyomo alone takes longer than a small run of PET."""
    if method == "pet":
        return pet_equilibrium
    if method == "ipopt":
        from .exact.solver import solve_exact

        from_pet = options.from_pet or options.method == "auto"
        return partial(solve_exact, paths=options.paths, from_pet=from_pet, extend=options.extend)
    if method == "fw":
        from .frank_wolfe import solve_frank_wolfe

        return solve_frank_wolfe
    from .msa import solve_msa, solve_msa_paths

    return partial(solve_msa, seed=options.seed) if method == "msa" else solve_msa_paths


@contextmanager
def _deferring_interrupt(interrupt: threading.Event) -> Iterator[None]:
    """The first Ctrl-C asks the solver to finish; the second one stops it where it is."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def defer(*_: object) -> None:
        interrupt.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
