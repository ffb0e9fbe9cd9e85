"""The assignment of least cost, and its marginal-cost tolls (Dial, 1999).

With U the sum of the VOTs on a link, one more PCE there costs the others t' U. An assignment is
stationary for the total cost if it is an equilibrium under those tolls, plus a price on each full
limit in place of its wait. So the measure of convergence is the usual gap, at its own tolls.

Each round searches at those tolls, and then balances the paths in T4's mirror image, whose links
charge a toll that rises as the marginal cost does. With one VOT that is Newton's method. Balancing
in T4 itself would sort the trips by price and not by time, and can cycle.
"""

import copy
from dataclasses import replace

import numpy as np

from pricetime.analysis.common.surplus import mean_vots, vot_sums
from pricetime.decomposition.gap import Evaluation, evaluate
from pricetime.decomposition.lagrangian import AugmentedLagrangian
from pricetime.decomposition.monitor import Monitor
from pricetime.decomposition.search.frontiers import GainThreshold
from pricetime.decomposition.search.path_search import PathSearch
from pricetime.formulation.demand.elasticity import demanded
from pricetime.formulation.model import Model
from pricetime.formulation.network.delay import delay_terms
from pricetime.formulation.network.dependence import class_times
from pricetime.formulation.network.network import AKCELIK
from pricetime.formulation.pairs import FIXED, LINEAR, POWER
from pricetime.formulation.paths.loading import load_paths, routed_flow
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.support.arrays import Floats, Records
from pricetime.solvers.multipliers.accuracy import trip_time
from pricetime.solvers.pet.balancer import Balancer
from pricetime.solvers.pet.columns import update_columns
from pricetime.solvers.pet.schedule import Schedule
from pricetime.solvers.pet.tuning import STIFFNESS

from .mirror import held_at, mirror_image

_STEP = 1e-6
"""Of the differences that stand for t'', and for the slope of a class's own time and cost."""
_JITTER = 1e-3
"""The first tolls are off by up to this share. Twin roads at one toll are a saddle point."""
_DEMAND_FLOOR = 1e-10
"""A smaller demand residual counts as none: it can stall in the twelfth digit."""
_ROUNDS_BEFORE_NEWTON = 10
_SWING, _MORE_DAMPING, _LESS_DAMPING, _MAX_DAMPING = 0.5, 2.0, 0.75, 1e3
"""A link's toll is made steeper when its flow takes back this share of its last step."""


def least_cost(model: Model, start: Evaluation, monitor: Monitor) -> Evaluation:
    """A local minimum from the equilibrium `start`. Its model's `toll` is the marginal costs.

    Each class of the `model` must perceive its PCE times the network's toll, and no other.
    """
    assert start.paths is not None
    limits, search, mirror = model.limits, PathSearch(model), mirror_image(model)
    paths, flow, trips = start.paths, start.flow, start.loading.trips
    vot = float(mean_vots(model) @ trips / (model.pairs["pce"] @ trips)) if trips.any() else 1.0
    price = vot * np.pad(start.multipliers, (0, len(limits) - len(start.multipliers)))
    wanted = GainThreshold(1e-2 * monitor.gap)
    lagrangian = AugmentedLagrangian(model, vot * trip_time(start), STIFFNESS, price)
    damping, last_move = np.ones(len(flow)), np.zeros(len(flow))
    while True:
        cost, value = marginal_costs(model.at(flow), paths, flow)
        if is_first := not monitor.history:
            cost *= 1 + _JITTER * np.random.default_rng(0).uniform(-1, 1, len(cost))
        held = _charging(model, cost + limits.surcharge(price)).at(flow)
        paths = held.priced(paths)
        state = evaluate(held, search, paths, tolerance=monitor.tolerance, wanted=wanted)
        idle = np.abs(limits.bound - limits.usage(flow)) @ price / (vot * state.ideal or 1.0)
        measures = state.measures
        if measures.demand_residual < _DEMAND_FLOOR:
            measures = measures._replace(demand_residual=0.0)
        error = float(np.max([measures.worst, idle, _JITTER * is_first]))
        if monitor.finished(state, np.inf if is_first else error):
            return state
        lagrangian.check_feasible(replace(state, multipliers=price), search, monitor)
        schedule = Schedule(monitor.gap, len(model.pairs))
        schedule.has_crept = len(monitor.history) > _ROUNDS_BEFORE_NEWTON
        schedule.note(error, state.ideal)
        wanted = GainThreshold(1e-2 * monitor.gap, schedule.min_gain)
        paths = update_columns(held, paths, state.frontier, error, schedule.omitted_gain)

        routed = flow - model.network.preload
        is_used = (routed > 0) & (value > 0)
        link_vot = np.divide(value, routed, out=np.full(len(flow), vot), where=is_used)
        step = held_at(mirror, held, state.time)
        step.delays, step.cross_time = _rising_tolls(held, flow, cost, damping * link_vot)
        if model.is_elastic:
            step.pairs, step.is_elastic = _tangent_demand(mirror, state, search), True
        paths = _by_time(held, paths, state.time)
        schedule.ideal *= vot
        Balancer(step, lagrangian, monitor, schedule).balance(step, paths, flow)

        move = model.network.preload + routed_flow(model, paths) - flow
        swings = move * last_move < -_SWING * last_move**2
        damping = np.clip(damping * np.where(swings, _MORE_DAMPING, _LESS_DAMPING), 1, _MAX_DAMPING)
        flow, last_move = flow + move, move
        price, moved = lagrangian.prices(flow), model.at(flow)
        time = moved.path_times(paths, moved.link_time(flow))
        paths = paths._replace(price=1 / (time + trip_time(start))).sorted()  # by rising VOT


def marginal_costs(model: Model, paths: PathSet, flow: Floats) -> tuple[Floats, Floats]:
    """By link: what one more PCE costs the routed trips, and what one more unit of time does."""
    problem, time = model.problem, model.link_time(flow)
    vots = load_paths(model, paths._replace(flow=vot_sums(model, paths))).class_flow
    step = _STEP * (1 + time)
    rise = np.subtract(class_times(problem, time + step), class_times(problem, time))
    extra_time, running_cost = rise / step
    value = (vots * (1 + extra_time) + load_paths(model, paths).class_flow * running_cost).sum(0)
    cost = value * delay_terms(model.delays, flow)[2]
    if rows := problem.interactions:
        crossing = rows.flow_weight * cost[rows.link] + rows.time_per_flow * value[rows.link]
        np.add.at(cost, rows.other, crossing)
    return cost, value


def _charging(model: Model, toll: Floats) -> Model:
    """A copy with other link tolls, which its `at` puts into effect."""
    model = copy.copy(model)
    model.network = model.network.replace(toll=toll)
    model.problem = model.problem.replace(network=model.network)
    return model


def _by_time(model: Model, paths: PathSet, link_time: Floats) -> PathSet:
    """The paths as the mirror has them, with their times for prices."""
    return paths._replace(price=model.path_times(paths, link_time)).sorted()


def _rising_tolls(model: Model, flow: Floats, cost: Floats, vot: Floats) -> tuple[Records, Floats]:
    """Delay functions and constants that add up to `cost`, with the slope VOT (2 t' + x t'')."""
    _, delay, slope = delay_terms(model.delays, flow)
    rise = delay_terms(model.delays, flow + _STEP * (flow - model.network.preload))[2] - slope
    bend = np.divide(rise, _STEP * slope, out=np.zeros(len(flow)), where=slope > 0)
    factor, delays = vot * np.clip(2 + bend, 1, _MAX_DAMPING), model.delays.copy()
    delays["free_time"] *= factor
    delays["alpha"] *= np.where(delays["kind"] == AKCELIK, factor, 1.0)
    return delays, cost - factor * delay


def _tangent_demand(mirror: Model, state: Evaluation, search: PathSearch) -> Records:
    """The mirror's pairs, with the tangents of the demand functions in terms of the mirror's S."""
    model, time, own, pairs = state.model, state.least_time, state.model.pairs, mirror.pairs.copy()
    best = search.search(model, state.time + model.extra_time).paths
    money = best.by_pair(best.flow * best.price) / own["pce"]
    money += load_paths(mirror, _by_time(model, best, state.time)).price_cost
    is_power = own["demand_kind"] == POWER
    trips = np.where(is_power, demanded(own, time), own["trips"] - own["response"] * time)
    slope = np.divide(-own["response"] * trips, time, out=own["response"].copy(), where=is_power)
    pairs["demand_kind"] = np.where(slope > 0, LINEAR, FIXED)
    pairs["response"] = slope * own["mean_weight"] * own["pce"]
    pairs["trips"] = np.maximum(trips + pairs["response"] * money, 0.0)
    return pairs
