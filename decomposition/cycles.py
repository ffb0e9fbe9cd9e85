"""Cycles of negative time, on which a search for the best path would never end.

Only the multipliers of a user's own constraints can make a link's time negative.
"""

import numpy as np

from ..formulation.arrays import Floats
from ..formulation.model import Model
from .graph import NO_LINK, Graph, search_graph

# Negative times count this much more, so that no cycle is negative by rounding alone.
_MARGIN = 1e-9


def negative_cycle(model: Model, link_time: Floats) -> list[int]:
    """The links, in order, of a cycle that takes some class less than no time; [] if none."""
    for user_class, time in zip(model.problem.classes, link_time + model.extra_time, strict=True):
        if (time < 0).any():
            graph = search_graph(model.network, user_class.banned)
            cautious = np.where(time < 0, time * (1 + _MARGIN), time)
            if cycle := _bellman_ford(graph.costed(cautious, np.zeros(len(time)))):
                return cycle
    return []


def _bellman_ford(graph: Graph) -> list[int]:
    """From all vertices at once. What still improves after a pass for each vertex has a cycle."""
    tail, head, time = graph.arcs["tail"], graph.arcs["head"], graph.arcs["time"]
    count = len(graph.leaving) - 1
    best, way_in = np.zeros(count), np.zeros(count, np.int64)
    for _ in range(count + 1):
        reached = best[tail] + time
        better = np.flatnonzero(reached < best[head])
        if not len(better):
            return []
        np.minimum.at(best, head[better], reached[better])
        better = better[reached[better] == best[head[better]]]
        way_in[head[better]] = better
    walked, arc = [], int(better[0])
    while arc not in walked:
        walked.append(arc)
        arc = int(way_in[tail[arc]])
    links = graph.link[walked[walked.index(arc) :]][::-1]
    return [int(link) for link in links if link != NO_LINK]
