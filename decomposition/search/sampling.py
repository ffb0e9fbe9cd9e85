"""Monte Carlo loading: each origin draws VOTs, and link errors if its class has probit noise.

The VOT distribution is cut into as many equally likely strata as there are draws, with one draw in
each. A stratum's trips all take the best path for its draw. That is a true assignment of the whole
distribution, so its price cost is an upper bound on J_bic.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricetime.formulation.model import Block, Model
from pricetime.formulation.paths.loading import Loading
from pricetime.formulation.paths.path_set import LinkCosts, PathSet, no_paths, path_cost
from pricetime.formulation.paths.usage import Usage
from pricetime.formulation.support.arrays import Floats, Records
from pricetime.formulation.support.compiled import kernel
from pricetime.formulation.vot.weights import weight_terms

from .graph import Graph, search_graphs
from .tree import Tree, grow_tree, new_tree, trace

_MAX_RANDOM_NUMBERS = 1_000_000
"""Drawn at once, which bounds a thread's memory."""


class Sample(NamedTuple):
    loading: Loading
    means: Floats
    """Three rows by pair: perceived generalised time, travel time and price."""


class _Draws(NamedTuple):
    """Of the origin whose pairs are `begin` to `end`."""

    begin: int
    end: int
    weight: Floats
    integral: Floats
    """Of the weight over each draw's stratum."""
    arc_time: Floats
    """By draw and arc; one row serves all draws where there is no noise."""
    share: float
    """Of the trips, in each stratum."""


class _Totals(NamedTuple):
    link_time: LinkCosts
    trips: Floats
    link_flow: Floats
    price_cost: Floats
    means: Floats


class Sampler:
    """Each block has its own stream of numbers, so the thread count does not change the draws."""

    def __init__(self, model: Model, seed: int) -> None:
        self._graphs = search_graphs(model)
        streams = np.random.default_rng(seed).spawn(len(model.blocks))
        self._streams = dict(zip(model.blocks, streams, strict=True))

    def draw(self, model: Model, cost: Floats, time: Floats, trips: Floats, draws: int) -> Sample:
        """Load `trips` at link times `cost`; `time` is the same without multipliers."""
        class_flow, price_cost = np.zeros(cost.shape), np.zeros(len(trips))
        means, times = np.zeros((3, len(trips))), model.link_costs(time, penalised=True)

        def load(block: Block) -> tuple[Floats, Usage]:
            number, usage = block.user_class, Usage.none(model)
            graph = self._graphs[number].costed(model, cost[number])
            tree, links = new_tree(graph, len(graph.leaving)), no_paths(0, model.link_type).links
            totals = _Totals(times[number], trips, np.zeros(cost.shape[1]), price_cost, means)
            for drawn in self._draws(model, block, cost[number], draws):
                count = len(drawn.weight) * (drawn.end - drawn.begin)
                start, (price, flow) = np.zeros(count + 1, np.int64), np.empty((2, count))
                found, perceived = PathSet(start, start, links, price, flow), np.empty(count)
                while not _trace_draws(graph, tree, model.pairs, drawn, found, perceived):
                    links = np.empty(2 * len(links) + 32 * count, links.dtype)
                    found = found._replace(links=links)
                _load_draws(drawn, found, perceived, totals)
                usage.add(model, number, start, links, flow)
            return totals.link_flow, usage

        usage = Usage.none(model)
        for block, (flow, own) in zip(model.blocks, model.each_block(load), strict=True):
            class_flow[block.user_class] += flow
            usage = usage.combined(1.0, own, 1.0)
        penalties = (usage.turn_flow * np.nan_to_num(model.turn_penalty, posinf=0.0)).sum(1)
        return Sample(Loading(class_flow, trips, price_cost, penalties, usage), means)

    def _draws(self, model: Model, block: Block, cost: Floats, draws: int) -> Iterator[_Draws]:
        from scipy.special import ndtri

        rng, noise = self._streams[block], model.problem.classes[block.user_class].noise
        graph = self._graphs[block.user_class]
        vot = np.repeat(model.pairs[block.begin : block.begin + 1], draws + 1)
        edges = np.linspace(0, 1, draws + 1)
        integral = np.diff(weight_terms(vot, model.knots, edges, 1 - edges)[0])
        variance = (noise.variance_per_time if noise else 0.0) * model.network.free_time
        base, deviation = graph.on_arcs(cost), np.sqrt(graph.on_arcs(variance))
        # An error belongs to a link, so all the arcs of one link take that of the first.
        _, first, link = np.unique(graph.link, return_index=True, return_inverse=True)
        origin = model.pairs["origin"][block.begin : block.end]
        cuts = block.begin + np.append(np.flatnonzero(np.diff(origin, prepend=-1)), len(origin))
        batches = np.array_split(np.arange(draws), 1 + draws * len(base) // _MAX_RANDOM_NUMBERS)
        for begin, end in pairwise(cuts.tolist()):
            for strata in batches:
                share = (strata + rng.uniform(1e-12, 1 - 1e-12, len(strata))) / draws
                weight = weight_terms(vot[: len(strata)], model.knots, share, 1 - share)[1]
                time = base[None, :]
                if noise:
                    own = rng.standard_normal((len(strata), len(base))).take(first[link], axis=1)
                    error = noise.correlation * ndtri(share)[:, None]
                    error = error + np.sqrt(1 - noise.correlation**2) * own
                    time = np.maximum(base + deviation * error, 0.0)
                yield _Draws(begin, end, weight, integral[strata], time + graph.penalty, 1 / draws)


@kernel
def _trace_draws(
    graph: Graph, tree: Tree, pairs: Records, draws: _Draws, found: PathSet, perceived: Floats
) -> bool:
    """Write the best path of each draw and pair, and its time. False if there is no room."""
    source, path = graph.source[pairs[draws.begin].origin], 0
    for draw, weight in enumerate(draws.weight):
        arc_time = draws.arc_time[min(draw, len(draws.arc_time) - 1)]
        for number, arc in enumerate(graph.arcs):
            arc.time = arc_time[number]
            graph.cost[number] = arc.time + weight * arc.price
        grow_tree(graph, tree, source, weight, weight)
        for number in range(draws.begin, draws.end):
            last = tree.vertices[graph.sink[pairs[number].destination]].label
            label = tree.labels[last]
            found.start[path + 1] = found.start[path] + label.depth
            if found.start[path + 1] > len(found.links):
                return False
            trace(tree, last, found.links, found.start[path])
            found.price[path], perceived[path] = label.price, label.time
            path += 1
    return True


@kernel
def _load_draws(draws: _Draws, found: PathSet, perceived: Floats, totals: _Totals) -> None:
    path = 0
    for integral in draws.integral:
        for number in range(draws.begin, draws.end):
            trips, price = totals.trips[number], found.price[path]
            found.flow[path] = trips * draws.share
            for step in range(found.start[path], found.start[path + 1]):
                totals.link_flow[found.links[step]] += found.flow[path]
            totals.price_cost[number] += trips * price * integral
            totals.means[0, number] += draws.share * perceived[path] + price * integral
            totals.means[1, number] += draws.share * path_cost(found, path, totals.link_time)
            totals.means[2, number] += draws.share * price
            path += 1
