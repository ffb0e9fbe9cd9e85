"""The one measure of convergence that every method uses."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricetime.formulation.demand.elasticity import benefits, demanded
from pricetime.formulation.model import Model
from pricetime.formulation.paths.loading import Loading, load_paths
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.paths.usage import Usage, measure_usage
from pricetime.formulation.rules.facilities import TollSystem
from pricetime.formulation.support.arrays import Floats

from .search.frontiers import GainThreshold
from .search.path_search import ANY_GAIN, EXACT, Frontier, PathSearch


class Measures(NamedTuple):
    """With S each pair's least mean generalised time over all paths, at link times t + w:

    relative_gap     sum pce (sum f T + J_bic - q S) / sum pce q S
    demand_residual  sum |q - D(S)| / sum D(S)
    limit_violation  max (x - limit) / limit, at least 0
    complementarity  sum w |limit - x| / sum pce q S
    """

    relative_gap: float
    demand_residual: float
    limit_violation: float
    complementarity: float

    @property
    def worst(self) -> float:
        """NaN if any measure is, so that it never passes for small."""
        return float(np.max(self))


@dataclass(frozen=True, eq=False)
class SideConstraints:
    """The state of what the user added to the program: constraints, and perhaps a cost."""

    names: list[str] = field(default_factory=list)
    usage: Floats = field(default_factory=lambda: np.zeros(0))
    bound: Floats = field(default_factory=lambda: np.zeros(0))
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))
    violation: float = 0.0
    """The largest, relative to the size of its constraint."""
    surcharge: Floats | float = 0.0
    """By link: the multipliers times the constraints' gradients, plus `marginal_cost`."""
    cost: float | None = None
    """What is added to the objective."""
    marginal_cost: Floats | float = 0.0
    """By link: the gradient of `cost`."""
    variables: dict[str, float] = field(default_factory=dict)
    """The values of the user's own variables, by name."""
    error: float = 0.0
    """About what moving those variables alone could still take off the objective."""

    @property
    def is_empty(self) -> bool:
        return not self.names and self.cost is None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """An assignment, and how near it is to equilibrium."""

    model: Model
    loading: Loading
    paths: PathSet | None
    multipliers: Floats
    """By row of `model.limits`."""
    side: SideConstraints
    flow: Floats
    time: Floats
    """By link, without `surcharge`."""
    surcharge: Floats
    """By link: the time that all multipliers add."""
    frontier: Frontier
    """Its paths are the efficient ones that `paths` lacks; all of them, without `paths`."""
    ideal: float
    """sum pce q S"""
    objective: float
    measures: Measures
    pair_means: tuple[Floats, Floats] | None = None
    """By pair: the mean time and price, where no paths can tell them."""

    @property
    def least_time(self) -> Floats:
        """By pair: S."""
        return self.frontier.least_time

    @cached_property
    def usage(self) -> Usage:
        """The use of turns and facilities. Link flows alone cannot give it."""
        usage = self.loading.usage if self.paths is None else measure_usage(self.model, self.paths)
        assert usage is not None
        return usage

    @property
    def link_revenue(self) -> Floats:
        """By class and link: the tolls paid, by each vehicle and not each PCE, outside systems."""
        return self.model.link_tolls * self.loading.class_flow

    @property
    def class_revenue(self) -> Floats:
        """By class: all that it pays, on links and to toll systems. The preload pays nothing."""
        revenue = self.link_revenue.sum(1)
        if self.model.problem.toll_systems:
            is_system = [isinstance(each, TollSystem) for each in self.model.problem.facilities]
            revenue += self.usage.revenue[:, is_system].sum(1)
        return np.asarray(revenue)


def evaluate(
    model: Model,
    path_search: PathSearch,
    assignment: PathSet | Loading,
    multipliers: Floats | None = None,
    *,
    side: SideConstraints | None = None,
    tolerance: float = EXACT,
    wanted: GainThreshold = ANY_GAIN,
) -> Evaluation:
    """Measure an assignment by a search at its own times. The options are `PathSearch.search`'s."""
    if isinstance(assignment, Loading):
        paths, loading = None, assignment
    else:
        paths, loading = assignment, load_paths(model, assignment)
    limits, side = model.limits, side or SideConstraints()
    multipliers = np.zeros(len(limits)) if multipliers is None else multipliers
    flow = loading.link_flow(model)
    time, surcharge = model.link_time(flow), limits.surcharge(multipliers) + side.surcharge
    class_time = time + surcharge + model.extra_time
    frontier = path_search.search(model, class_time, paths, wanted, tolerance=tolerance)

    ideal = total_over_pairs(model, loading.trips * frontier.least_time)
    spent = total_over_links(model, loading.class_flow * class_time)
    spent += total_over_pairs(model, loading.price_cost) + turn_time(model, loading)
    slack = limits.bound - limits.usage(flow)
    idle = np.abs(multipliers * slack).sum()
    idle += np.abs(side.multipliers * (side.bound - side.usage)).sum() + side.error
    measures = Measures(
        relative_gap=_ratio(max(spent - ideal, 0.0), ideal),
        demand_residual=_demand_residual(model, loading.trips, frontier.least_time),
        limit_violation=float(np.max(-slack / limits.bound, initial=side.violation)) + 0.0,
        complementarity=_ratio(idle, ideal),
    )
    return Evaluation(
        model=model,
        loading=loading,
        paths=paths,
        multipliers=multipliers,
        side=side,
        flow=flow,
        time=time,
        surcharge=surcharge,
        frontier=frontier,
        ideal=ideal,
        objective=objective(model, loading) + (side.cost or 0.0),
        measures=measures,
    )


def remeasured(state: Evaluation, least_time: Floats) -> Evaluation:
    """The same state with an S that was found another way."""
    residual = _demand_residual(state.model, state.loading.trips, least_time)
    measures = state.measures._replace(demand_residual=residual)
    return replace(
        state, frontier=replace(state.frontier, least_time=least_time), measures=measures
    )


def _demand_residual(model: Model, trips: Floats, least_time: Floats) -> float:
    demand = demanded(model.pairs, least_time)
    return _ratio(np.abs(trips - demand).sum(), demand.sum())


def objective(model: Model, loading: Loading) -> float:
    """The objective of theorem T4: J_t + J_bic - the integrals of the inverse demands."""
    by_pair = loading.price_cost
    if model.is_elastic:
        by_pair = by_pair - benefits(model.pairs, loading.trips)[0]
    own_time = total_over_links(model, loading.class_flow * model.extra_time)
    own_time += turn_time(model, loading)
    shared_time = model.time_potential(loading.link_flow(model))
    return shared_time + own_time + total_over_pairs(model, by_pair)


def turn_time(model: Model, loading: Loading) -> float:
    """The turn penalties of all trips, in PCE."""
    return float((model.pce * loading.turn_time).sum())


def total_over_pairs(model: Model, by_pair: Floats) -> float:
    """A sum in PCE."""
    by_class = np.split(by_pair, model.class_start[1:-1])
    return float(sum(pce * part.sum() for pce, part in zip(model.pce, by_class, strict=True)))


def total_over_links(model: Model, by_class_and_link: Floats) -> float:
    """A sum in PCE."""
    return float((model.pce * by_class_and_link.sum(1)).sum())


def _ratio(error: float, size: float) -> float:
    """Where nothing travels, or travel is free, the error itself has to be small."""
    return float(error / size if size > 0 else error)
