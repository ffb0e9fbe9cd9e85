"""From a Pyomo model to IPOPT (Wächter and Biegler, 2006) through cyipopt, and back.

Pyomo's own route to cyipopt needs a compiled library that pip does not provide, and could not
evaluate the program's terms as arrays.
"""

import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from pricetime.formulation.flow_sums import Program
from pricetime.formulation.support.arrays import Floats
from pricetime.formulation.support.errors import InputError

from .installation import require_ipopt
from .nlp import ROUNDING, Nlp

Options = Mapping[str, float | int | str]

_OPTIONS: Options = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    # A flow below zero, however slightly, has no share of a distribution.
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "user-scaling",
    "mu_strategy": "adaptive",
    # From a warm start the objective can hardly fall, so it is no sign of progress.
    "adaptive_mu_globalization": "kkt-error",
    "max_iter": 300,
    "mumps_permuting_scaling": 0,
    # Near the optimum, paths of one price differ in curvature by the barrier alone. The default of
    # 1e-6 puts off their pivots into one dense block. IPOPT raises this if a step is inexact.
    "mumps_pivtol": 1e-12,
    # The default reserves eleven times the estimated memory, which a large network is refused.
    # IPOPT doubles this whenever it proves too little.
    "mumps_mem_percent": 100,
    # A step is still refined if its residual is large. Doing so always doubles the back solves.
    "min_refinement_steps": 0,
    # These three are not scaled, so `tol` alone shall decide.
    "dual_inf_tol": 1e20,
    "constr_viol_tol": 1e20,
    "compl_inf_tol": 1e20,
}
_INTEGER_OPTION = re.compile(
    r"(iters?|steps|level|percent|order|(mumps|permuting)_scaling|soc|history)$"
)
_NARROW = 1e-13
"""A variable whose bounds are so near, for its scale, is fixed. No start could lie inside them by
more than rounding, and on such a start IPOPT 3.14.11 crashes."""
_SOLVED, _INFEASIBLE = (0, 1, 3), 2
"""IPOPT's return codes. Solved is optimal, acceptable, or a step too small to matter."""


@dataclass(frozen=True, eq=False)
class IpoptResult:
    is_solved: bool
    is_infeasible: bool
    code: int
    """IPOPT's return code."""
    message: str
    iterations: int
    seconds: float
    """Inside IPOPT, with its calls for values and derivatives."""
    overstatement: float
    """The cost at the start, by which the problem was scaled, over that at the end."""
    reduced_cost: dict[int, float]
    """By the `id` of a variable: the multiplier of its lower bound, less that of its upper."""


def run_ipopt(
    m: Program,
    tolerance: float,
    options: Options,
    must_stop: Callable[[], bool] = lambda: False,
    *,
    is_strict: bool = True,
) -> IpoptResult:
    """Start from the variables' values, and leave IPOPT's last point in them and in `m.dual`.

    `tolerance` is about the relative gap to reach. As usual in Pyomo, a dual is the derivative of
    the optimal objective in the constraint's bound. Unless it `is_strict`, a variable that is all
    but zero may keep any error in its reduced cost.
    """
    with PauseGC():
        run = _Run(m, tolerance, must_stop, is_strict)
    point, started = run.start, time.perf_counter()
    status, message = 0, "The constraints leave nothing to choose."
    multipliers, reduced = np.zeros(len(run.rows)), np.zeros(len(point))
    if (run.lower < run.upper).any():
        point, info = run.solve(options)
        status, message = info["status"], info["status_msg"].decode()
        multipliers, reduced = info["mult_g"], info["mult_x_L"] - info["mult_x_U"]
    seconds = time.perf_counter() - started
    overstatement = run.cost_at(run.start) / (run.cost_at(point) or np.inf)
    run.store(m, point, multipliers)
    return IpoptResult(
        is_solved=run.is_accurate or status in _SOLVED,
        is_infeasible=status == _INFEASIBLE,
        code=status,
        message=message,
        iterations=run.iterations,
        seconds=seconds,
        overstatement=overstatement,
        reduced_cost=dict(zip(run.functions.columns, reduced.tolist(), strict=True)),
    )


class _Run(Nlp):
    """One run of IPOPT, with a test of convergence of its own beside IPOPT's."""

    def __init__(
        self, m: Program, tolerance: float, must_stop: Callable[[], bool], is_strict: bool
    ) -> None:
        super().__init__(m)
        self.tolerance, self.must_stop = tolerance, must_stop
        self.max_dual_error = tolerance**0.2 if is_strict else np.inf
        self.iterations, self.is_accurate = 0, False

    def solve(self, options: Options) -> tuple[Floats, dict[str, Any]]:
        scaling = self.scaling()
        narrow = self.upper - self.lower < _NARROW * np.maximum(1 / scaling[1], np.abs(self.start))
        self.lower[narrow] = self.upper[narrow] = self.start.clip(self.lower, self.upper)[narrow]
        bounds = self.lower, self.upper, self.row_lower[self.rows], self.row_upper[self.rows]
        self._solver = require_ipopt().Problem(len(self.start), len(self.rows), self, *bounds)
        self._solver.set_problem_scaling(*scaling)
        is_linear = "yes" if self.functions.is_linear[self.rows].all() else "no"
        own: Options = {
            "tol": self.tolerance,
            "mu_min": self.tolerance / 10,
            "jac_c_constant": is_linear,
            "jac_d_constant": is_linear,
        }
        try:
            for name, setting in {**_OPTIONS, **own, **options}.items():
                _set_option(self._solver, name, setting)
            point, info = self._solver.solve(self.start)
        finally:
            del self._solver
        return point, info

    def intermediate(self, restoring: int, iteration: int, *progress: float) -> bool:
        self.iterations, barrier = iteration, progress[3]
        if not restoring and barrier <= self.tolerance:
            self.is_accurate = self._is_accurate()
        return not (self.is_accurate or self.must_stop())

    def _is_accurate(self) -> bool:
        """A convergence test that weights each KKT error by its variable's flow, as the gap does.

        IPOPT's own asks as much of a path with a share of 1e-15 as of any other, and spends half
        its iterations on those.
        """
        point = self._solver.get_current_iterate(scaled=True)["x"]
        errors = self._solver.get_current_violations(scaled=True)
        free = self.lower < self.upper
        derivative = np.abs(errors["grad_lag_x"][free])
        complementarity = sum(
            np.abs(errors[name][free]).sum() for name in ("compl_x_L", "compl_x_U")
        )
        complementarity += np.abs(errors["compl_g"]).sum()
        return bool(
            complementarity + derivative @ np.abs(point[free]) <= self.tolerance * free.sum()
            and derivative.max() <= self.max_dual_error
            and errors["g_violation"].max(initial=0.0) <= max(self.tolerance, ROUNDING)
        )


def _set_option(solver: Any, name: str, setting: float | str) -> None:
    """cyipopt goes by the Python type, so a whole number is tried as an integer and as a real.

    The likelier type comes first, since IPOPT prints a complaint about a wrong one.
    """
    kinds: list[type] = [float if isinstance(setting, Real) else str]
    if isinstance(setting, Real) and float(setting).is_integer():
        kinds = [int, float] if _INTEGER_OPTION.search(name) else [float, int]
    for kind in kinds:
        with suppress(TypeError, OverflowError):
            solver.add_option(name, kind(setting))
            return
    raise InputError(f"IPOPT does not accept the option {name} = {setting!r}.")
