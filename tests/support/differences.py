"""Slopes by solving again, to check those of the implicit function theorem."""

import numpy as np

from pricetime.analysis.equilibrium import equilibrium
from pricetime.analysis.parameters import with_values
from pricetime.formulation.problem import LinearConstraint
from support.problems import random_problem


def exactly(problem, start=None):
    """Flows are right to about the root of the gap, so differences need all the gap there is."""
    solved = equilibrium(problem, gap=1e-14, threads=1, start=start, warn=False)
    assert solved.result.gap < 1e-13, solved.result
    return solved


def binding_problem(seed):
    """A random problem whose busiest chords, and a cordon of the next, are cut by a tenth."""
    problem = random_problem(seed, limits=False)
    flow, chords = exactly(problem).state.flow, np.arange(18, 36)
    busiest = chords[np.argsort(-flow[chords])]
    limit, weights = np.full(len(flow), np.inf), np.array([1.0, 0.5, 2.0])
    limit[busiest[:3]] = flow[busiest[:3]] * [0.9, 0.9, 2.0]
    cordon = LinearConstraint("cordon", busiest[3:6], weights, 0.9 * weights @ flow[busiest[3:6]])
    return problem.replace(network=problem.network.replace(limit=limit), constraints=(cordon,))


def one_sided(base, outputs, changes, step=1e-3):
    """By output: the slopes below and above, along `changes`, a mapping of parameters to rates."""

    def values(distance):
        moved = {each: each.value(base.problem) + distance * rate for each, rate in changes.items()}
        state = exactly(with_values(base.problem, moved), base).state if distance else base.state
        return np.array([each.value(state) for each in outputs])

    here = values(0)
    return (here - values(-step)) / step, (values(step) - here) / step


def central(base, outputs, changes, step=1e-3):
    return sum(one_sided(base, outputs, changes, step)) / 2


def extrapolated(base, outputs, changes, step=1e-2):
    """Richardson's, of fourth order: where no kink is near, long steps keep out the noise."""
    return (
        4 * central(base, outputs, changes, step) - central(base, outputs, changes, 2 * step)
    ) / 3
