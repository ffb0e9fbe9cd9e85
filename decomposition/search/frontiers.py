"""Reading each pair's efficient frontier off its origin's tree: S, and the paths worth adding."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pricetime.formulation.paths.path_set import (
    PathSet,
    copy_links,
    path_cost,
    same_price,
)
from pricetime.formulation.support.arrays import Floats, Ints, Record, Records
from pricetime.formulation.support.compiled import kernel
from pricetime.formulation.vot.weights import split_at_weight

from .sharing import Task
from .tree import NONE, Tree, grow_tree, trace

LACKS_LABELS, LACKS_PATHS = -1, -2
_ROUNDING = 4 * np.finfo(float).eps


class GainThreshold(NamedTuple):
    """What a path must gain on the known ones, its reduced cost, for a search to report it."""

    share: float = 0.0
    """Of a trip's mean generalised time on the path."""
    total: float = 0.0
    """Over all trips in the pair's table, in PCE times time."""


class Query(NamedTuple):
    """What all tasks read, and what they fill in."""

    pairs: Records
    knots: Records
    known: PathSet
    threshold: GainThreshold
    least_time: Floats
    slack: Floats
    path_count: Ints
    """By pair: how many paths are found, and with how many links in all."""
    link_count: Ints


class Found(NamedTuple):
    """Paths in the order in which a task finds them. The fields are those of `Frontier`."""

    start: Ints
    links: Ints
    price: Floats
    share: Floats
    gain: Floats

    @classmethod
    def room(cls, paths: int, links: int, link_type: DTypeLike) -> "Found":
        start = np.empty(paths + 1, np.int64)
        start[0] = 0
        return cls(start, np.empty(links, link_type), *(np.empty(paths) for _ in range(3)))

    def first(self, count: int) -> "Found":
        """A copy of so many paths."""
        figures = (each[:count].copy() for each in (self.price, self.share, self.gain))
        start = self.start[: count + 1].copy()
        return Found(start, self.links[: start[-1]].copy(), *figures)


class _Walk(NamedTuple):
    """A pair, on its way along its frontier."""

    number: int
    origin: Record
    known_time: Floats
    """By known path of the pair."""


@kernel
def search_origins(task: Task, tree: Tree, query: Query, found: Found, known_time: Floats) -> int:
    """Returns the count of paths found, or what there was too little room for."""
    graph, known, zone, count = task.graph, query.known, NONE, 0
    for origin in task.origins:
        if query.pairs[origin.begin].origin != zone:
            zone = query.pairs[origin.begin].origin
            if not grow_tree(graph, tree, graph.source[zone], task.min_weight, task.max_weight):
                return LACKS_LABELS
        for number in range(origin.begin, origin.end):
            for path in range(known.first[number], known.first[number + 1]):
                known_time[path - known.first[number]] = path_cost(known, path, task.link_time)
                query.slack[path] = math.inf
            cheapest = tree.vertices[graph.sink[query.pairs[number].destination]].label
            walk = _Walk(number, origin, known_time)
            before, count = count, _walk_frontier(tree, query, found, walk, cheapest, count)
            if count == LACKS_PATHS:
                return count
            query.path_count[number] = count - before
            query.link_count[number] = found.start[count] - found.start[before]
    return count


@kernel
def _walk_frontier(
    tree: Tree, query: Query, found: Found, walk: _Walk, current: int, count: int
) -> int:
    """Go from a pair's cheapest path to its quickest. Returns the new count of paths found."""
    pair, origin = query.pairs[walk.number], walk.origin
    least_time, share, integral = 0.0 if current != NONE else math.inf, 0.0, 0.0
    while current != NONE and share < 1.0:
        label = tree.labels[current]
        price, least_weight = label.price * origin.price_factor, label.weight / origin.price_factor
        if least_weight <= origin.max_weight:
            # The tails beyond the class's own range keep the last path within it.
            boundary = least_weight if least_weight >= origin.min_weight else 0.0
            next_share, next_integral = split_at_weight(pair, query.knots, boundary)
            if next_share > share:
                part, weights = next_share - share, next_integral - integral
                least_time += part * label.time + weights * price
                # In the far tail of high VOTs, F has no digits left to give their mean weight.
                weight = max(weights / part, least_weight)
                gain = part * _gain(query, walk, label.time, price, weight)
                if _passes(query.threshold, pair, label.time, price, weight, gain):
                    at = found.start[count]
                    if count == len(found.price) or at + label.depth > len(found.links):
                        return LACKS_PATHS
                    trace(tree, current, found.links, at)
                    found.price[count], found.share[count] = price, part
                    found.gain[count], count = gain * pair.pce * pair.trips, count + 1
                    found.start[count] = at + label.depth
                share, integral = next_share, next_integral
        current = label.previous
    query.least_time[walk.number] = least_time
    return count


@kernel
def _gain(query: Query, walk: _Walk, time: float, price: float, weight: float) -> float:
    """What a path saves a trip of this weight on the best of its pair's known paths."""
    known, cost, gain = query.known, time + weight * price, math.inf
    for path in range(known.first[walk.number], known.first[walk.number + 1]):
        other = known.price[path]
        other = price if same_price(min(price, other), max(price, other)) else other
        slack = walk.known_time[path - known.first[walk.number]] + weight * other - cost
        gain, query.slack[path] = min(gain, slack), min(query.slack[path], slack)
    return gain if gain > _ROUNDING * abs(cost) else 0.0


@kernel
def _passes(
    threshold: GainThreshold, pair: Record, time: float, price: float, weight: float, gain: float
) -> bool:
    """A widely spread VOT has a mean weight far above that of an expensive path's own users."""
    cost = time + min(weight, pair.mean_weight) * price
    if not (gain > 0.0 and gain > threshold.share * cost):
        return False
    return not gain * pair.pce * pair.trips < threshold.total


@kernel
def put_in_order(
    origins: Records, part: Found, first: Ints, link_start: Ints, whole: Found
) -> None:
    """Copy a task's paths to their places among those of all pairs."""
    source = 0
    for origin in origins:
        begin, at = part.start[source], link_start[origin.begin]
        for path in range(first[origin.begin], first[origin.end]):
            whole.price[path], whole.share[path] = part.price[source], part.share[source]
            whole.gain[path], source = part.gain[source], source + 1
            whole.start[path + 1] = at + part.start[source] - begin
        copy_links(part.links, begin, part.start[source], whole.links, at)
