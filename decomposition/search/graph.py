"""A class's graph of states, laid out for the search kernels."""

from typing import NamedTuple

import numpy as np

from pricetime.formulation.model import Model
from pricetime.formulation.rules.graph import NO_LINK, arc_tolls, state_graph
from pricetime.formulation.support.arrays import Floats, Ints, Records, offsets, owners

UNROLL = 4
"""Each vertex has a multiple of so many arcs, made up with loops of infinite time. Nearly all then
have the same number, so the branch that ends a scan is seldom mispredicted."""
ARC = np.dtype(
    [("time", np.float64), ("price", np.float64), ("tail", np.uint32), ("link", np.int32)]
)
_BUCKET_WIDTH = 2.0
"""In median link times. Wider buckets scan vertices twice, and narrower ones are nearly empty."""


class Graph(NamedTuple):
    """A forward and a backward star, at one set of times and prices."""

    arcs: Records
    """Sorted by tail: those that leave vertex v are leaving[v] to leaving[v + 1]."""
    head: Ints
    cost: Floats
    """By arc: time + weight * price, at the weight where a search starts."""
    bucket_width: float
    leaving: Ints
    arriving: Ints
    arrivals: Ints
    """The arcs that arrive at v are arrivals[arriving[v] : arriving[v + 1]]."""
    source: Ints
    """By zone."""
    sink: Ints

    def at_weight(self, weight: float) -> "Graph":
        return self._replace(cost=self.arcs["time"] + weight * self.arcs["price"])


class SearchGraph:
    """The graph of one class. It serves a model and all that its `at` and `part` give.

    If `untolled`, it lacks the arcs on which the class pays a toll in this very model.
    """

    def __init__(self, model: Model, user_class: int, *, untolled: bool = False) -> None:
        states = state_graph(model.problem, model.problem.classes[user_class])
        if untolled:
            paid = arc_tolls(states.arcs, model.tariffs[user_class])
            states = states._replace(arcs=states.arcs[paid == 0])
        tail, head, count = states.arcs["tail"], states.arcs["head"], states.vertex_count
        degree = np.bincount(tail, minlength=count)
        leaving = offsets(UNROLL * np.maximum(-(-degree // UNROLL), 1))
        order, slot = np.argsort(tail, kind="stable"), np.empty(len(tail), np.int64)
        slot[order] = np.arange(len(tail)) + (leaving - offsets(degree))[tail[order]]

        self._user_class, self._arcs = user_class, np.zeros(leaving[-1], states.arcs.dtype)
        self._arcs["penalty"], self._arcs["link"] = np.inf, NO_LINK
        self._arcs["tail"] = self._arcs["head"] = owners(leaving)
        self._arcs[slot] = states.arcs
        self.penalty, self.link = self._arcs["penalty"].copy(), self._arcs["link"].copy()
        """By arc."""
        self._stars = Graph(
            arcs=np.zeros(0, ARC),
            head=self._arcs["head"].astype(np.uint32),
            cost=np.zeros(0),
            bucket_width=0.0,
            leaving=leaving.astype(np.uint32),
            arriving=offsets(np.bincount(head, minlength=count)).astype(np.uint32),
            arrivals=slot[np.argsort(head, kind="stable")].astype(np.uint32),
            source=states.source,
            sink=states.sink,
        )

    def on_arcs(self, by_link: Floats) -> Floats:
        return np.asarray(np.append(by_link, 0.0)[self.link])

    def costed(self, model: Model, time: Floats, *, priced: bool = True) -> Graph:
        """At these link times and the model's prices. Unless `priced`, the times alone count."""
        arcs = np.zeros(len(self.link), ARC)
        arcs["tail"], arcs["link"], arcs["time"] = self._arcs["tail"], self.link, self.on_arcs(time)
        if priced:
            arcs["time"] += self.penalty
            arcs["price"] = self._prices(model)
        else:
            arcs["time"][np.isinf(self.penalty)] = np.inf
        width = _BUCKET_WIDTH * float(np.median(time[time > 0])) if (time > 0).any() else 1.0
        return self._stars._replace(arcs=arcs, cost=arcs["time"].copy(), bucket_width=width)

    def _prices(self, model: Model) -> Floats:
        price = self.on_arcs(model.price[self._user_class])
        if model.problem.toll_systems:
            metered = self._arcs["is_metered"] * self.on_arcs(
                model.tariffs[self._user_class].posted
            )
            perception = model.problem.classes[self._user_class].toll_perception
            price += perception * (self._arcs["charge"] + metered)
        return price


def search_graphs(model: Model) -> list[SearchGraph]:
    """By class."""
    return [SearchGraph(model, number) for number in range(len(model.pce))]
