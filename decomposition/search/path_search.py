"""The search for each pair's efficient paths and its least mean generalised time S.

This is column generation's pricing problem, solved for all VOTs at once (Leurent, section 2.1).
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pricetime.formulation.model import Model
from pricetime.formulation.pairs import LOGNORMAL
from pricetime.formulation.paths.path_set import (
    LinkCosts,
    PathSet,
    copy_links,
    no_paths,
    path_cost,
    same_price,
)
from pricetime.formulation.support.arrays import Floats, Ints, Record, Records, offsets
from pricetime.formulation.support.compiled import kernel
from pricetime.formulation.support.errors import InputError
from pricetime.formulation.support.threads import outcomes, run_each
from pricetime.formulation.vot.distributions import varies_by_pair
from pricetime.formulation.vot.weights import split_at_weight, weight_terms

from .graph import Graph, search_graphs
from .sharing import Member, sharing_groups
from .tree import NONE, Tree, grow_tree, new_tree, trace

EXACT = 1e-17
"""A tolerance below rounding."""
ROUGH = 1.0
"""A tolerance at which a search looks at one typical VOT alone."""
_ROUNDING = 4 * np.finfo(float).eps
_FIRST_LABELS, _FIRST_PATHS, _MAX_LABELS = 16, 8, 30_000_000
"""The most labels take 1.3 GB."""
_MIN_PAIRS = 500
"""Few pairs get the room of so many, since each lack of it costs a search."""
_LACKS_LABELS, _LACKS_PATHS = -1, -2


@dataclass(frozen=True, eq=False)
class Frontier:
    """The efficient frontier of every pair."""

    least_time: Floats
    """By pair: S, the mean over the VOT of the least time + price / VOT."""
    paths: PathSet
    """Efficient paths; `flow` is the share of its pair's trips for which each is the best."""
    gain: Floats
    """By path: a bound on what it saves on the known ones, in PCE times time."""
    slack: Floats
    """By known path: about the least time by which it misses being efficient."""


class GainThreshold(NamedTuple):
    """What a path must gain on the known ones, its reduced cost, for a search to report it."""

    share: float = 0.0
    """Of a trip's mean generalised time on the path."""
    total: float = 0.0
    """Over all trips in the pair's table, in PCE times time."""


ANY_GAIN = GainThreshold()
NO_PATHS = GainThreshold(share=math.inf)


# The pairs of one class and origin. Weights are in the class's own money, which is `price_factor`
# times that of the tree.
_ORIGIN = np.dtype(
    [
        ("begin", np.int64),
        ("end", np.int64),
        ("price_factor", np.float64),
        ("min_weight", np.float64),
        ("max_weight", np.float64),
    ]
)


class _Task(NamedTuple):
    """Some origins of the classes that share a search."""

    graph: Graph
    link_time: LinkCosts
    min_weight: float
    max_weight: float
    origins: Records
    """Those at one zone follow each other."""


class _Query(NamedTuple):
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


class _Found(NamedTuple):
    """Paths in the order in which a task finds them. The fields are those of `Frontier`."""

    start: Ints
    links: Ints
    price: Floats
    share: Floats
    gain: Floats

    @classmethod
    def room(cls, paths: int, links: int, link_type: DTypeLike) -> "_Found":
        start = np.empty(paths + 1, np.int64)
        start[0] = 0
        return cls(start, np.empty(links, link_type), *(np.empty(paths) for _ in range(3)))

    def first(self, count: int) -> "_Found":
        ends = count + 1, self.start[count], count, count, count
        return _Found(*(each[:end].copy() for each, end in zip(self, ends, strict=True)))


class PathSearch:
    """Searches the whole network, origins in parallel.

    One serves a model and all that its `at` and `part` give.
    """

    def __init__(self, model: Model) -> None:
        self._graphs = search_graphs(model)
        by_class = np.split(model.pairs, model.class_start[1:-1])
        self._vots = [
            pairs if varies_by_pair(each.vot) else pairs[:1]
            for each, pairs in zip(model.problem.classes, by_class, strict=True)
        ]
        self._labels, self._paths = _FIRST_LABELS, _FIRST_PATHS
        """The room of a search, by vertex and by pair. Each doubles whenever it runs out."""

    def search(
        self,
        model: Model,
        link_time: Floats,
        known: PathSet | None = None,
        threshold: GainThreshold = ANY_GAIN,
        *,
        tolerance: float = EXACT,
        priced: bool = True,
    ) -> Frontier:
        """Find the efficient paths at times by link, or by class and link, with no negative cycle.

        S is right to the relative `tolerance`: the far tails of the VOT that cannot change it by
        more keep the last path found. Unless `priced`, prices and turn penalties are ignored.
        """
        count = len(model.pairs)
        known = known or no_paths(count, model.link_type)
        filled = np.empty(count), np.empty(len(known.flow)), *np.empty((2, count), np.int64)
        query = _Query(model.pairs, model.knots, known, threshold, *filled)
        times, classes = model.link_costs(link_time, penalised=priced), []
        for number in np.flatnonzero(np.diff(model.class_start)).tolist():
            graph = self._graphs[number].costed(model, times[number].by_link, priced=priced)
            weights = _weight_range(self._vots[number], model.knots, tolerance)
            classes.append(Member(number, graph, times[number], *weights))
        is_rough = tolerance >= ROUGH
        tasks = [
            task for group in sharing_groups(classes) for task in _tasks(model, group, is_rough)
        ]
        most_known = np.diff(known.first).max(initial=0)
        # This thread makes the copies, so that their memory can serve its later arrays.
        searched = outcomes(partial(self._run, query, most_known), tasks, model.threads)
        parts = [room.first(count) for room, count in searched]

        first, link_start = offsets(query.path_count), offsets(query.link_count)
        found = _Found.room(first[-1], link_start[-1], model.link_type)
        run_each(
            lambda at: _put_in_order(tasks[at].origins, parts[at], first, link_start, found),
            range(len(tasks)),
            model.threads,
        )
        paths = PathSet(first, found.start, found.links, found.price, found.share)
        return Frontier(query.least_time, paths, found.gain, query.slack)

    def _run(self, query: _Query, most_known: int, task: _Task) -> tuple[_Found, int]:
        """The room in which a task has written its paths, and their count."""
        pair_count = max((task.origins["end"] - task.origins["begin"]).sum(), _MIN_PAIRS)
        while True:
            labels, capacity, vertices = self._labels, self._paths, len(task.graph.leaving) - 1
            room = capacity * pair_count
            found = _Found.room(room, 16 * room, query.known.links.dtype)
            tree = new_tree(task.graph, min(labels * vertices, _MAX_LABELS))
            count = _search_origins(task, tree, query, found, np.empty(most_known))
            if count >= 0:
                return found, count
            if count == _LACKS_PATHS:
                self._paths = 2 * capacity
            elif len(tree.labels) < _MAX_LABELS:
                self._labels = 2 * labels
            else:
                raise InputError(
                    f"The efficient paths from one origin need more than {_MAX_LABELS:,} labels. "
                    "Give the toll systems fewer stations, or the classes a narrower VOT."
                )
            del tree, found


def _tasks(model: Model, group: list[Member], is_rough: bool) -> list[_Task]:
    """The searches of a group, in ranges of zones. If rough, all its classes take one weight."""
    start, by_class = model.origin_start, []
    for each in group:
        begin, end = np.searchsorted(start, model.class_start[each.number : each.number + 2])
        origins = np.empty(end - begin, _ORIGIN)
        origins["begin"], origins["end"] = start[begin:end], start[begin + 1 : end + 1]
        origins["price_factor"] = each.price_factor
        origins["min_weight"], origins["max_weight"] = each.min_weight, each.max_weight
        by_class.append(origins)
    origins = np.concatenate(by_class)
    zone = model.pairs["origin"][origins["begin"]]
    origins, zone = origins[np.argsort(zone, kind="stable")], np.sort(zone)
    low = min(each.min_weight * each.price_factor for each in group)
    high = max(each.max_weight * each.price_factor for each in group)
    if is_rough:
        low = high = math.sqrt(low * high)
    graph, link_time = group[0].graph.at_weight(low), group[0].link_time
    edges = pairwise(model.block_edges(zone))
    return [_Task(graph, link_time, low, high, origins[begin:end]) for begin, end in edges]


def _weight_range(pairs: Records, knots: Records, tolerance: float) -> tuple[float, float]:
    """Weights that leave out `tolerance` of the trips at one end and of F(1) at the other."""
    if tolerance >= ROUGH:
        return (float(pairs["mean_weight"].mean()),) * 2
    lognormal = pairs["vot_kind"] == LOGNORMAL
    tail = np.where(lognormal, tolerance, 0.0)
    least = weight_terms(pairs, knots, 1 - tail, tail)[1]
    most = weight_terms(pairs, knots, tail, 1 - tail)[1]
    most[lognormal] *= np.exp(pairs["vot_spread"][lognormal] ** 2)
    return float(least.min()), float(most.max())


@kernel
def _search_origins(
    task: _Task, tree: Tree, query: _Query, found: _Found, known_time: Floats
) -> int:
    """Returns the count of paths found, or what there was too little room for."""
    graph, known, zone, count = task.graph, query.known, NONE, 0
    for origin in task.origins:
        if query.pairs[origin.begin].origin != zone:
            zone = query.pairs[origin.begin].origin
            if not grow_tree(graph, tree, graph.source[zone], task.min_weight, task.max_weight):
                return _LACKS_LABELS
        for number in range(origin.begin, origin.end):
            for path in range(known.first[number], known.first[number + 1]):
                known_time[path - known.first[number]] = path_cost(known, path, task.link_time)
                query.slack[path] = math.inf
            cheapest = tree.vertices[graph.sink[query.pairs[number].destination]].label
            walk = _Walk(number, origin, known_time)
            before, count = count, _walk_frontier(tree, query, found, walk, cheapest, count)
            if count == _LACKS_PATHS:
                return count
            query.path_count[number] = count - before
            query.link_count[number] = found.start[count] - found.start[before]
    return count


class _Walk(NamedTuple):
    """A pair, on its way along its frontier."""

    number: int
    origin: Record
    known_time: Floats
    """By known path of the pair."""


@kernel
def _walk_frontier(
    tree: Tree, query: _Query, found: _Found, walk: _Walk, current: int, count: int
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
                        return _LACKS_PATHS
                    trace(tree, current, found.links, at)
                    found.price[count], found.share[count] = price, part
                    found.gain[count], count = gain * pair.pce * pair.trips, count + 1
                    found.start[count] = at + label.depth
                share, integral = next_share, next_integral
        current = label.previous
    query.least_time[walk.number] = least_time
    return count


@kernel
def _gain(query: _Query, walk: _Walk, time: float, price: float, weight: float) -> float:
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
def _put_in_order(
    origins: Records, part: _Found, first: Ints, link_start: Ints, whole: _Found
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
