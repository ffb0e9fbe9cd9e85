"""Equalisation by transfer: the steps that bring one pair into balance.

Two paths are in balance when the cheaper one is slower by just what the price difference is worth
to the trip at the boundary between them: T_cheap - T_dear = (P_dear - P_cheap) / H⁻¹(Q / q). That
is the equality of their impedances (the paper's definition D7).

Each step returns the pair's excess before it: about what the pair added to the gap, as a time
multiplied by vehicles. Steps worth less than `least` are not taken.
"""

import math
from typing import NamedTuple

from ..formulation.arrays import Floats, Ints, Record, Records
from ..formulation.compiled import kernel
from ..formulation.elasticity import answered_demand
from ..formulation.loading import price_cost
from ..formulation.pairs import CONSTANT, FIXED
from ..formulation.paths import same_price
from ..formulation.weights import share_at_weight
from .branches import Branches
from .traffic import Move, Traffic, shift, slope_along, time_along

_ROUNDING = 4e-16
_MOST_CORRECTIONS = 8
_SEED = 1e-30
"""Trips too few to change any time."""


class Boundary(NamedTuple):
    """Between a cheaper and a dearer path of one pair, with no flow on any path between them."""

    cheap: int
    dear: int
    price_step: float
    trips: float
    upper: float
    """The flow on the dearer path and on all paths below it."""


@kernel
def sweep(
    branches: Branches, traffic: Traffic, move: Move, chosen: Ints, least: float, excess: Floats
) -> None:
    """Balance the chosen pairs one after another, and note the excess of each in PCE."""
    for place, number in enumerate(chosen):
        pair = branches.pairs[number]
        found = _balance_paths(branches, traffic, move, number, least / pair.pce)
        if pair.demand_kind != FIXED:
            found += _balance_demand(branches, traffic, move, number, least / pair.pce)
        excess[place] = pair.pce * found


@kernel
def _balance_paths(
    branches: Branches, traffic: Traffic, move: Move, number: int, least: float
) -> float:
    """Go up the prices, balancing each path with the nearest loaded one below it.

    When that one empties, the next below takes its place. Paths below the first loaded one are
    balanced with it in the same way, so an idle cheap path gets its chance too.
    """
    first, stop, flow = branches.first[number], branches.first[number + 1], branches.flow
    pair, trips = branches.pairs[number], 0.0
    for path in range(first, stop):
        trips += flow[path]
    if trips == 0.0:
        if pair.demand_kind == FIXED:
            return 0.0
        trips = flow[first] = _SEED
        least = -1.0
    excess, upper = 0.0, flow[first]
    for dear in range(first + 1, stop):
        upper += flow[dear]
        for cheap in range(dear - 1, first - 1, -1):
            if flow[cheap] > 0.0 or (flow[dear] > 0.0 and _is_idle(flow, first, cheap)):
                step = branches.price[dear] - branches.price[cheap]
                boundary = Boundary(cheap, dear, step, trips, upper)
                excess += _transfer(branches, traffic, move, pair, boundary, least)
                if flow[cheap] > 0.0:
                    break
    return excess


@kernel
def _is_idle(flow: Floats, begin: int, end: int) -> bool:
    while begin < end and flow[begin] == 0.0:
        begin += 1
    return begin == end


@kernel
def _transfer(
    branches: Branches, traffic: Traffic, move: Move, pair: Record, boundary: Boundary, least: float
) -> float:
    cheap, dear, flow = boundary.cheap, boundary.dear, branches.flow
    slow, quick = _branch_time(branches, traffic, cheap), _branch_time(branches, traffic, dear)
    lag = slow - quick
    excess = _excess(branches, pair, boundary, lag, _ROUNDING * (slow + quick))
    if excess == 0.0 or excess <= least:
        return excess
    size = _difference(branches, move, cheap, dear)
    slope = pair.pce * slope_along(traffic, move, size)
    offset = branches.extra_time[cheap] - branches.extra_time[dear]
    for _ in range(_MOST_CORRECTIONS):
        amount = _balancing_amount(branches, pair, boundary, lag, slope)
        flow[cheap] += amount
        flow[dear] -= amount
        shift(traffic, move, size, pair.pce * amount)
        rise = time_along(traffic, move, size) + offset - lag
        if not _has_overshot(amount, slope, rise, slow + quick):
            break
        lag += rise
        slope = max(rise / amount, pair.pce * slope_along(traffic, move, size))
    return excess


@kernel
def _has_overshot(amount: float, slope: float, rise: float, time: float) -> bool:
    """Did times answer much more than their slope foretold, as at a limit or on an empty link?

    The next step then takes the steeper of the tangent and the chord, so it stays between the two.
    """
    return amount != 0.0 and abs(rise) > 1.5 * abs(slope * amount) + 100.0 * _ROUNDING * time


@kernel
def _branch_time(branches: Branches, traffic: Traffic, path: int) -> float:
    time: float = branches.extra_time[path]
    for place in range(branches.begin[path], branches.end[path]):
        time += traffic.time[branches.links[place]]
    return time


@kernel
def _is_flat(branches: Branches, pair: Record, boundary: Boundary) -> bool:
    """Is the price difference worth the same to every trip?"""
    cheap, dear = branches.price[boundary.cheap], branches.price[boundary.dear]
    return bool(pair.vot_kind == CONSTANT or same_price(cheap, dear))


@kernel
def _excess(
    branches: Branches, pair: Record, boundary: Boundary, lag: float, noise: float
) -> float:
    """The flow on the wrong side of a boundary, times about what it loses there."""
    on_cheap, on_dear = branches.flow[boundary.cheap], branches.flow[boundary.dear]
    step, trips = boundary.price_step, boundary.trips
    if _is_flat(branches, pair, boundary):
        loss = lag - step * pair.mean_weight
        misplaced = on_cheap if loss > 0.0 else on_dear
    else:
        share, density = share_at_weight(pair, branches.knots, lag / step)
        wanted = trips * share - (boundary.upper - on_dear)
        misplaced = abs(min(max(wanted, -on_cheap), on_dear))
        loss = min(step * abs(wanted) / (2.0 * trips * density), abs(lag) + step * pair.mean_weight)
    return float(misplaced * abs(loss)) if misplaced > 0.0 and abs(loss) > noise else 0.0


@kernel
def _balancing_amount(
    branches: Branches, pair: Record, boundary: Boundary, lag: float, slope: float
) -> float:
    """The flow to move onto the cheaper path, if its lag rises with that flow at this slope."""
    on_cheap, on_dear = branches.flow[boundary.cheap], branches.flow[boundary.dear]
    if _is_flat(branches, pair, boundary):
        gain = boundary.price_step * pair.mean_weight - lag
        amount = gain / slope if gain != 0.0 else 0.0
    else:
        below = boundary.upper - on_dear
        amount = _move_frontier(pair, branches.knots, boundary, below, lag, slope)
    return float(min(max(amount, -on_cheap), on_dear))


@kernel
def _move_frontier(
    pair: Record, knots: Records, boundary: Boundary, below: float, lag: float, slope: float
) -> float:
    """Solve amount = q H(price step / (lag + slope amount)) - Q by Newton steps in a bracket."""
    step, trips = boundary.price_step, boundary.trips
    amount, low, high = 0.0, -math.inf, math.inf
    for _ in range(60):
        share, density = share_at_weight(pair, knots, (lag + slope * amount) / step)
        wanted = trips * share - below
        low, high = (amount, min(high, wanted)) if wanted > amount else (max(low, wanted), amount)
        change = (wanted - amount) / (1.0 + trips * density * slope / step)
        amount += change
        if abs(slope * change) <= 1e-4 * abs(lag) or abs(change) <= 1e-3 * abs(amount):
            break
        if not low <= amount <= high or (density == 0.0 and low * high > 0.0):
            amount = 0.5 * (low + high)
    return amount


@kernel
def _difference(branches: Branches, move: Move, cheap: int, dear: int) -> int:
    """Make the move from the dearer path onto the cheaper, and return its size."""
    _mark(branches.links, branches.begin[cheap], branches.end[cheap], move, 1.0)
    _mark(branches.links, branches.begin[dear], branches.end[dear], move, -1.0)
    size = _collect(branches.links, branches.begin[cheap], branches.end[cheap], move, 0)
    return _collect(branches.links, branches.begin[dear], branches.end[dear], move, size)


@kernel
def _mark(links: Ints, begin: int, end: int, move: Move, part: float) -> None:
    for place in range(begin, end):
        move.mark[links[place]] += part


@kernel
def _collect(links: Ints, begin: int, end: int, move: Move, size: int) -> int:
    for place in range(begin, end):
        link = links[place]
        move.links[size], move.part[size] = link, move.mark[link]
        size += move.mark[link] != 0.0
        move.mark[link] = 0.0
    return size


@kernel
def _balance_demand(
    branches: Branches, traffic: Traffic, move: Move, number: int, least: float
) -> float:
    """Scale all flows of a pair by one factor, to the trips that its time calls for."""
    first, stop, flow = branches.first[number], branches.first[number + 1], branches.flow
    pair = branches.pairs[number]
    trips, own_cost = price_cost(pair, branches.knots, branches.price, flow, first, stop)
    for path in range(first, stop):
        own_cost += flow[path] * branches.extra_time[path]
        _mark(branches.links, branches.begin[path], branches.end[path], move, flow[path] / trips)
    _mark(branches.links, branches.end[stop - 1], branches.trunk_end[number], move, 1.0)
    size = _collect(branches.links, branches.begin[first], branches.trunk_end[number], move, 0)

    time = time_along(traffic, move, size) + own_cost / trips
    excess = time * abs(answered_demand(pair, time, trips, 0.0) - trips)
    if excess <= least and trips > 2.0 * _SEED:
        return excess
    now, slope = trips, pair.pce * slope_along(traffic, move, size)
    for _ in range(_MOST_CORRECTIONS):
        wanted = answered_demand(pair, time, now, slope)
        amount, now = wanted - now, wanted
        shift(traffic, move, size, pair.pce * amount)
        rise = time_along(traffic, move, size) + own_cost / trips - time
        if not _has_overshot(amount, slope, rise, time):
            break
        time += rise
        slope = max(rise / amount, pair.pce * slope_along(traffic, move, size))
    for path in range(first, stop):
        flow[path] *= now / trips
    return excess
