import math

import numpy as np
import pyomo.core as pyo
import pytest

from pricetime import ConvergenceWarning, InfeasibleError, InputError
from pricetime.solvers.exact.programs import program, solve_program
from pricetime.solvers.ipopt.nlp import Nlp
from support.awkward import VOTS, coupled, with_classes
from support.problems import random_problem, two_links


def with_own_terms(m):
    """Every kind of expression that the bridge reads in its own way."""
    x = m.flow
    m.rate, m.spare = pyo.Param(initialize=3.0, mutable=True), pyo.Var(initialize=2.0)
    m.held = pyo.Var(initialize=4.0)
    m.held.fix()
    m.named = pyo.Expression(expr=m.rate * x[1] - x[2] / m.held)
    m.products = pyo.Constraint(expr=(m.named + 1) * (x[1] + m.spare) + m.held * x[3] <= 1e9)
    m.others = pyo.Constraint(expr=-(x[3] ** 2.5 + pyo.exp(x[4] / x[5]) * m.spare) >= -1e9)
    m.ours = pyo.Constraint(expr=2 * m.time_cost + m.time_integral(0, 2 * x[1] + x[2]) <= 1e9)
    m.objective.expr += pyo.sqrt(x[1] * x[2]) * m.rate
    return m


PROGRAMS = {
    **{f"seed {seed}": lambda seed=seed: program(random_problem(seed, nodes=4)) for seed in (0, 1)},
    **{
        name: lambda vot=vot: program(with_classes(two_links(2.0, elastic=True), vot=vot))
        for name, vot in VOTS.items()
    },
    "coupled": lambda: program(coupled(random_problem(2, nodes=4))),
    "extended": lambda: with_own_terms(program(random_problem(2, nodes=4))),
}


def dense(shape, places, values):
    matrix = np.zeros(shape)
    matrix[places] = values
    return matrix


@pytest.mark.parametrize("name", PROGRAMS)
def test_values_are_pyomos_and_derivatives_are_finite_differences(name):
    m, rng = PROGRAMS[name](), np.random.default_rng(1)
    problem = Nlp(m)
    count, rows = len(problem.start), len(problem.rows)
    point = problem.start * rng.uniform(0.7, 1.3, count) + rng.uniform(0.1, 1, count)
    for variable, number in zip(problem.functions.variables, point, strict=True):
        variable.value = number
    assert problem.objective(point) == pytest.approx(pyo.value(m.objective), rel=1e-12)
    bodies = [pyo.value(problem.constraint_data[row - 1].body) for row in problem.rows]
    assert problem.constraints(point) == pytest.approx(bodies, rel=1e-12, abs=1e-10)

    def values(x):
        return np.append(problem.objective(x), problem.constraints(x))

    def derivatives(x):
        jacobian = dense((rows, count), problem.jacobianstructure(), problem.jacobian(x))
        return np.vstack([problem.gradient(x), jacobian])

    weights = rng.normal(size=rows + 1)
    entries = problem.hessian(point, weights[1:], weights[0])
    lower = dense((count, count), problem.hessianstructure(), entries)
    hessian = lower + np.tril(lower, -1).T
    for _ in range(5):
        step = 1e-5 * point * rng.normal(size=count)
        change = (values(point + step) - values(point - step)) / 2
        assert derivatives(point) @ step == pytest.approx(change, rel=1e-6, abs=1e-11)
        change = weights @ (derivatives(point + step) - derivatives(point - step)) / 2
        assert hessian @ step == pytest.approx(change, rel=1e-5, abs=1e-11)


def test_the_programs_terms_never_go_through_pyomos_evaluation(monkeypatch):
    m = program(coupled(random_problem(0, nodes=4)))
    monkeypatch.setattr(pyo.ExternalFunction, "evaluate", None)
    monkeypatch.setattr("pricetime.solvers.ipopt.functions.number_of", None)
    solve_program(m)
    assert m.flow[1].value > 0


def test_any_smooth_model_is_solved_with_its_duals():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(initialize=0.1), pyo.Var(), pyo.Var(bounds=(0, 5))
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= m.z)
    m.size = pyo.Constraint(expr=2 * m.z == 4)
    m.gain = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
    solve_program(m)
    # The optimum is sqrt(2 z).
    assert [m.x.value, m.y.value, m.z.value] == pytest.approx([1, 1, 2])
    assert [m.dual[m.disc], m.dual[m.size]] == pytest.approx([0.5, 0.25])


def test_a_step_outside_a_functions_domain_is_taken_back():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=10.0)
    m.cost = pyo.Objective(expr=m.x - pyo.log(m.x))
    solve_program(m)
    assert m.x.value == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.objective.deactivate(), "0 active objectives"),
        (lambda m: setattr(m.flow[1], "domain", pyo.Integers), "continuous variables only"),
        (lambda m: m.objective.set_value(m.time_cost**2), "external functions"),
        (lambda m: m.objective.set_value(pyo.floor(m.flow[1])), "no second derivatives"),
    ],
)
def test_what_ipopt_cannot_take_is_refused(change, message):
    m = program(two_links(2.0))
    change(m)
    with pytest.raises(InputError, match=message):
        solve_program(m)


@pytest.mark.parametrize("rule", [lambda x: x[1] + x[2] <= 9, lambda x: x[1] == 11])
def test_constraints_that_cannot_be_met_are_an_error(rule):
    m = program(two_links(2.0))
    m.cap = pyo.Constraint(expr=rule(m.flow))
    with pytest.raises(InfeasibleError):
        solve_program(m)


def test_stopping_short_is_never_silent_and_bad_options_are_refused():
    m = program(two_links(2.0))
    with pytest.warns(ConvergenceWarning, match="Maximum number of iterations"):
        solve_program(m, options={"max_iter": 1})
    with pytest.raises(InputError, match="no_such"):
        solve_program(m, options={"no_such": 1})
    with pytest.raises(InputError, match="gap"):
        solve_program(m, gap=math.nan)


def test_a_number_serves_for_an_option_whatever_its_python_type(capfd):
    m = program(two_links(2.0))
    solve_program(m, options={"max_cpu_time": 600, "mu_init": np.int64(1), "max_iter": 1e3})
    assert m.flow[2].value == pytest.approx(6.061838548)
    assert capfd.readouterr().out == ""
    for options in {"max_iter": 2.5}, {"tol": -1}, {"tol": "small"}, {"mu_strategy": 3}:
        with pytest.raises(InputError, match="does not accept"):
            solve_program(m, options=options)


def test_bounds_within_rounding_of_each_other_fix_their_variable():
    m = program(two_links(2.0))
    m.speck = pyo.Var(bounds=(0, 1e-25), initialize=0)
    m.objective.expr += m.speck
    solve_program(m, options={"bound_mult_init_method": "mu-based"})
    assert m.flow[2].value == pytest.approx(6.061838548)
