"""User benefits by the rule of a half, ½ (q₀ + q₁)(C₀ − C₁), by pair and by VOT quintile.

C is the mean over the VOT v of v T + P, on each trip's own path. Within a pair, trips take the
paths in order of price as their VOT rises. So the paths of one price carry one range of shares u of
the pair's trips, and their time is valued by G, the integral of the VOT over u.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricetime.analysis.common.solved import some_pairs
from pricetime.analysis.common.surplus import vot_integrals
from pricetime.decomposition.gap import Evaluation
from pricetime.decomposition.search.path_search import PathSearch
from pricetime.formulation.demand.functions import FixedDemand
from pricetime.formulation.demand.user_class import UserClass
from pricetime.formulation.model import Model
from pricetime.formulation.pairs import CONSTANT
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.paths.shares import share_ranges
from pricetime.formulation.support.arrays import Floats, Ints

from .matching import ABSENT, BASE, BUILD, SIDES, ClassPairs, Match
from .quintiles import QUINTILES, Population, quintile_bounds

PARTS = TIME, TOLLS, RUNNING_COSTS, WAITING = range(4)
"""A cost is the sum of the first three. `WAITING`, at limits, is part of `TIME`."""


class Benefits(NamedTuple):
    """The benefits of one class. Pairs are in their matched order, and parts are `PARTS`."""

    trips: Floats
    """By side and pair."""
    cost: Floats
    """By side and pair: C, or NaN where that side has no path, zone or class for it."""
    by_pair: Floats
    """By part and pair; NaN where a cost is."""
    by_quintile: Floats
    """By part and quintile."""
    quintile_trips: Floats
    """By quintile: ½ (q₀ + q₁) of the pairs that have a benefit."""
    quintile_vots: Floats
    """The four VOTs between the quintiles."""

    @property
    def unvalued_trips(self) -> float:
        """The trips, in either scenario, of the pairs that have no benefit."""
        return float(self.trips[:, np.isnan(self.by_pair[0])].sum())


def class_benefits(states: Sequence[Evaluation], matched: ClassPairs, zones: Match) -> Benefits:
    """The rule of a half for each band of VOTs, all of which elastic demand scales alike."""
    pairs = matched.pairs
    trips = np.array([pairs.take(s, _own_trips(states[s], matched.indices[s]), 0.0) for s in SIDES])
    mean_trips = trips.mean(axis=0)
    vots, bounds = _quintiles(states, matched, mean_trips)
    costs = [_costs(states, side, matched, zones, trips, bounds) for side in SIDES]
    benefit = np.where(mean_trips > 0, mean_trips * (costs[BASE] - costs[BUILD]), 0.0)
    valued = ~np.isnan(benefit[0, 0])
    return Benefits(
        trips=trips,
        cost=np.array([each[:WAITING].sum(axis=(0, 1)) for each in costs]),
        by_pair=benefit.sum(axis=1),
        by_quintile=benefit[..., valued].sum(axis=2),
        quintile_trips=np.diff(bounds, axis=0, prepend=0.0, append=1.0) @ (mean_trips * valued),
        quintile_vots=vots,
    )


def _own_trips(state: Evaluation, index: int) -> Floats:
    if index == ABSENT:
        return np.zeros(0)
    return state.loading.trips[slice(*state.model.class_start[index : index + 2])]


def _quintiles(
    states: Sequence[Evaluation], matched: ClassPairs, trips: Floats
) -> tuple[Floats, Floats]:
    """`quintile_bounds` by matched pair. A pair has its VOT of the base, if it is there."""
    pairs, populations, chosen = matched.pairs, [], []
    for side, own in ((BASE, pairs.has(BASE)), (BUILD, ~pairs.has(BASE))):
        if user_class := matched.user_class(states[side].model.problem, side):
            populations.append(Population(some_pairs(user_class, pairs[side][own]).vot, trips[own]))
            chosen.append(own)
    vots, shares = quintile_bounds(populations)
    bounds = np.empty((QUINTILES - 1, len(trips)))
    for own, share in zip(chosen, shares, strict=True):
        bounds[:, own] = share
    return vots, bounds


def _costs(
    states: Sequence[Evaluation],
    side: int,
    matched: ClassPairs,
    zones: Match,
    trips: Floats,
    bounds: Floats,
) -> Floats:
    """One side's costs, by part, quintile and matched pair.

    A pair that travels on the other side alone has the cost that its trips would meet here.
    """
    state, other, pairs = states[side], 1 - side, matched.pairs
    costs = np.full((len(PARTS), QUINTILES, len(pairs.base)), np.nan)
    if not (own_class := matched.user_class(state.model.problem, side)):
        return costs
    if len(used := _sorted_by(np.flatnonzero(trips[side] > 0), pairs[side])):
        number = matched.indices[side]
        costs[..., used] = used_path_costs(state, number, pairs[side][used], bounds[:, used])

    origin, destination = zones[side][matched.origin], zones[side][matched.destination]
    latent = (trips[side] <= 0) & (trips[other] > 0) & (origin != ABSENT) & (destination != ABSENT)
    if len(rows := _sorted_by(np.flatnonzero(latent), destination, origin)):
        travellers = states[other].model.problem.classes[matched.indices[other]]
        user_class = own_class.replace(
            origin=origin[rows],
            destination=destination[rows],
            base_trips=np.ones(len(rows)),
            vot=some_pairs(travellers, pairs[other][rows]).vot,
            demand=FixedDemand(),
            scale=1.0,
        )
        costs[..., rows] = efficient_path_costs(state, user_class, bounds[:, rows])
    return costs


def _sorted_by(rows: Ints, *keys: Ints) -> Ints:
    """The rows in order of the keys. The last key comes first, as in `lexsort`."""
    return rows[np.lexsort([key[rows] for key in keys])]


def used_path_costs(state: Evaluation, number: int, pairs: Ints, bounds: Floats) -> Floats:
    """`band_costs` of some pairs of one class, which have trips and are in rising order."""
    assert state.paths is not None
    model = _class_model(state, state.model.problem.classes[number]).part(pairs)
    paths, _ = state.paths.of_pairs(state.model.class_start[number] + pairs)
    return band_costs(state, model, paths, bounds)


def _class_model(state: Evaluation, user_class: UserClass) -> Model:
    """One class at an equilibrium. A part of the whole model would cost time for every class."""
    problem = state.model.problem.replace(classes=(user_class,))
    return Model(problem, state.model.threads).at(state.flow)


def efficient_path_costs(state: Evaluation, user_class: UserClass, bounds: Floats) -> Floats:
    """`band_costs` of pairs with no trips at an equilibrium: NaN for those that no path serves."""
    model = _class_model(state, user_class)
    frontier = PathSearch(model).search(model, state.time + state.surcharge + model.extra_time)
    costs = band_costs(state, model, frontier.paths, bounds)
    return np.where(np.isfinite(frontier.least_time), costs, np.nan)


def band_costs(state: Evaluation, model: Model, paths: PathSet, bounds: Floats) -> Floats:
    """By part, band of VOTs and pair: what the band adds to the mean cost of the pair's trips.

    `model` has the pairs of one class, and `state` gives the link times. `bounds` holds, by bound
    and pair, the shares of trips at which one band ends and the next begins.
    """
    pair, pairs = paths.pair, np.arange(len(model.pairs))
    low, above = share_ranges(paths)
    high, price_class = np.maximum(1 - above, low), np.cumsum(paths.opens_price_class()) - 1
    weight = paths.flow / np.maximum(np.bincount(price_class, paths.flow), 1e-300)[price_class]
    g_low, g_high = vot_integrals(model, pair, low), vot_integrals(model, pair, high)
    waiting = model.path_sums(paths, state.surcharge)
    time = model.path_times(paths, state.time) + waiting
    tolls = model.problem.classes[0].toll_perception * model.path_tolls(paths)

    def cost_below(share: Floats) -> Floats:
        trips = share[pair].clip(low, high) - low
        vots = vot_integrals(model, pairs, share)[pair].clip(g_low, g_high) - g_low
        by_path = [vots * time, trips * tolls, trips * (paths.price - tolls), vots * waiting]
        return np.array([paths.by_pair(weight * each) for each in by_path])

    whole = cost_below(np.ones(len(pairs)))
    # Under one VOT all of a pair's trips are alike, whichever path each happens to take.
    alike = model.pairs["vot_kind"] == CONSTANT
    below = [np.where(alike, share * whole, cost_below(share)) for share in bounds]
    return np.diff(np.stack([np.zeros_like(whole), *below, whole], axis=1), axis=1)
