"""Pricing: each pair's efficient paths and its least mean generalised time S."""

import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..formulation.arrays import Floats, Record, Records
from ..formulation.compiled import kernel
from ..formulation.model import Block, Model
from ..formulation.pairs import CONSTANT, LOGNORMAL
from ..formulation.paths import PathSet, concatenate, no_paths, path_sum
from ..formulation.vot import varies_by_pair
from ..formulation.weights import split_at_weight, weight_terms
from .graph import Graph, search_graph
from .tree import NONE, Tree, grow_tree, new_tree, trace

EXACT = 1e-17
"""A tolerance below rounding."""
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Frontier:
    least_time: Floats
    """By pair: S, the mean over the VOT of the least time + price / VOT."""
    paths: PathSet
    """Efficient paths; `flow` is the share of its pair's trips for which each is the best."""


class _Query(NamedTuple):
    pairs: Records
    knots: Records
    link_time: Floats
    known: PathSet
    least_weight: float
    most_weight: float
    least_gain: float
    least_known_flow: float


class _Memory(NamedTuple):
    tree: Tree
    found: PathSet
    known_time: Floats


class Pricing:
    """Searches the whole network, origins in parallel. One serves every `Model.at` of a model."""

    def __init__(self, model: Model) -> None:
        self._graphs = [search_graph(model.network, each.banned) for each in model.problem.classes]
        by_class = np.split(model.pairs, model.class_start[1:-1])
        self._vots = [
            pairs if varies_by_pair(each.vot) else pairs[:1]
            for each, pairs in zip(model.problem.classes, by_class, strict=True)
        ]
        self._local = threading.local()

    def search(
        self,
        model: Model,
        link_time: Floats,
        known: PathSet | None = None,
        *,
        tolerance: float = EXACT,
        least_gain: float = 0.0,
        priced: bool = True,
        forget_idle: bool = False,
    ) -> Frontier:
        """Find the efficient paths at these times, which are by link or by class and link.

        S is right to the relative `tolerance`: the far tails of the VOT that cannot change it by
        more keep the last path found. Of the paths, those are left out that would lower their
        pair's S over the `known` paths by no more than `least_gain` times S; with `forget_idle`,
        those without flow do not count as known. Without `priced`, prices are ignored and S is the
        least time. The times must have no negative cycle.
        """
        times = np.array(np.broadcast_to(link_time, model.price.shape), order="C")
        known = known or no_paths(len(model.pairs))
        queries = [
            _Query(
                model.pairs,
                model.knots,
                time,
                known,
                *_weight_range(vots, model.knots, tolerance),
                float(least_gain),
                0.0 if forget_idle else -math.inf,
            )
            for time, vots in zip(times, self._vots, strict=True)
        ]
        graphs = [
            graph.costed(query.link_time, price * priced, query.least_weight)
            for graph, query, price in zip(self._graphs, queries, model.price, strict=True)
        ]
        least_time = np.empty(len(model.pairs))
        parts = model.each_block(
            lambda block: self._search_block(
                block, graphs[block.user_class], queries[block.user_class], least_time
            )
        )
        return Frontier(least_time, concatenate(parts))

    def _search_block(
        self, block: Block, graph: Graph, query: _Query, least_time: Floats
    ) -> PathSet:
        count, local = block.end - block.begin, self._local
        first = query.known.first[block.begin : block.end + 1]
        known_time = np.empty(np.diff(first).max())
        while True:
            room = getattr(local, "room", 8)
            paths = room * count
            found = PathSet(
                np.zeros(count + 1, np.int64),
                np.zeros(paths + 1, np.int64),
                np.empty(paths * 16, np.int32),
                np.empty(paths),
                np.empty(paths),
            )
            memory = _Memory(new_tree(graph, 4 * room), found, known_time)
            if _price_block(block, graph, query, memory, least_time):
                break
            local.room = 2 * room
        paths = found.first[-1]
        return PathSet(
            found.first,
            found.start[: paths + 1].copy(),
            found.links[: found.start[paths]].copy(),
            found.price[:paths].copy(),
            found.flow[:paths].copy(),
        )


def _weight_range(pairs: Records, knots: Records, tolerance: float) -> tuple[float, float]:
    """Weights that leave out `tolerance` of the trips at one end and of F(1) at the other."""
    if not len(pairs):
        return 0.0, 0.0
    lognormal = pairs["vot_kind"] == LOGNORMAL
    tail = np.where(lognormal, tolerance, 0.0)
    least = weight_terms(pairs, knots, 1 - tail, tail)[1]
    most = weight_terms(pairs, knots, tail, 1 - tail)[1]
    most[lognormal] *= np.exp(pairs["vot_spread"][lognormal] ** 2)
    return float(least.min()), float(most.max())


@kernel
def _price_block(
    block: Block, graph: Graph, query: _Query, memory: _Memory, least_time: Floats
) -> bool:
    """False if the memory is too small."""
    origin, found = NONE, memory.found
    for number in range(block.begin, block.end):
        pair = query.pairs[number]
        if pair.origin != origin:
            origin = pair.origin
            source = graph.source[origin]
            if not grow_tree(graph, memory.tree, source, query.least_weight, query.most_weight):
                return False
        begin, end = query.known.first[number], query.known.first[number + 1]
        for path in range(begin, end):
            counts = query.known.flow[path] > query.least_known_flow
            time = path_sum(query.known, path, query.link_time) if counts else math.inf
            memory.known_time[path - begin] = time
        cheapest = memory.tree.vertices[graph.sink[pair.destination]].label
        row = number - block.begin
        least_time[number], count = _walk_frontier(
            query, memory, number, cheapest, found.first[row]
        )
        if count == NONE:
            return False
        found.first[row + 1] = count
    return True


@kernel
def _walk_frontier(
    query: _Query, memory: _Memory, number: int, current: int, count: int
) -> tuple[float, int]:
    """Go from a pair's cheapest path to its quickest. Returns S and the count of paths found."""
    pair, labels = query.pairs[number], memory.tree.labels
    least_time = 0.0 if current != NONE else math.inf
    share = integral = 0.0
    while current != NONE and share < 1.0:
        label = labels[current]
        next_share, next_integral = _split(pair, query.knots, label.weight)
        if next_share > share:
            part, weights = next_share - share, next_integral - integral
            least_time += part * label.time + weights * label.price
            if _gains(query, memory, number, label, part, weights):
                count = _keep(memory, current, part, count)
                if count == NONE:
                    break
            share, integral = next_share, next_integral
        current = label.dearer
    return least_time, count


@kernel
def _split(pair: Record, knots: Records, weight: float) -> tuple[float, float]:
    if weight == 0.0 or (pair.vot_kind == CONSTANT and weight < pair.mean_weight):
        return 1.0, pair.mean_weight
    return split_at_weight(pair, knots, weight)


@kernel
def _gains(
    query: _Query, memory: _Memory, number: int, label: Record, share: float, weights: float
) -> bool:
    """Is a path enough better than the known ones, at the mean weight of the trips it suits?"""
    # In the far tail of high VOTs, F has no digits left to give that mean.
    weight = max(weights / share, label.weight)
    begin, known_cost = query.known.first[number], math.inf
    for path in range(begin, query.known.first[number + 1]):
        cost = memory.known_time[path - begin] + weight * query.known.price[path]
        known_cost = min(known_cost, cost)
    cost = label.time + weight * label.price
    mean_cost = label.time + query.pairs[number].mean_weight * label.price
    gain = known_cost - cost
    return bool(gain > _ROUNDING * abs(cost) and share * gain > query.least_gain * mean_cost)


@kernel
def _keep(memory: _Memory, current: int, share: float, count: int) -> int:
    found, label = memory.found, memory.tree.labels[current]
    at = found.start[count]
    if count == len(found.flow) or at + label.depth > len(found.links):
        return NONE
    trace(memory.tree, current, found.links, at)
    found.start[count + 1], found.price[count], found.flow[count] = (
        at + label.depth,
        label.price,
        share,
    )
    return count + 1
