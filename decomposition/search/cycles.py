"""Cycles of negative time, on which a search for the best path would never end.

Only what a user adds to the program can make a link's time negative.
"""

from dataclasses import replace

import numpy as np

from pricetime.decomposition.gap import SideConstraints
from pricetime.formulation.model import Model
from pricetime.formulation.paths.loading import routed_flow
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.rules.graph import NO_LINK
from pricetime.formulation.support.arrays import Floats

from .graph import Graph, SearchGraph

# Negative times count this much more, so that no cycle is negative by rounding alone.
_MARGIN = 1e-9


def without_cycles(
    model: Model, paths: PathSet, multipliers: Floats, side: SideConstraints
) -> tuple[SideConstraints, list[int]]:
    """Scale down the user's multipliers until a search is safe, and give the cycle at fault.

    Over few paths a multiplier can be far larger than it will be in the end.
    """
    if np.min(side.surcharge) >= 0:
        return side, []
    time = model.link_time(model.network.preload + routed_flow(model, paths))
    time += model.limits.surcharge(multipliers)
    if not (cycle := negative_cycle(model, time + side.surcharge)):
        return side, []
    safe, unsafe = 0.0, 1.0
    while unsafe - safe > 1e-3 * unsafe > 1e-18:
        middle = (safe + unsafe) / 2
        if found := negative_cycle(model, time + middle * side.surcharge):
            unsafe, cycle = middle, found
        else:
            safe = middle
    # A multiplier is free to be smaller, but a cost that is scaled down is another problem's.
    violation = side.violation if side.cost is None else max(side.violation, 1 - safe)
    multipliers, surcharge = safe * side.multipliers, safe * side.surcharge
    return replace(side, multipliers=multipliers, surcharge=surcharge, violation=violation), cycle


def negative_cycle(model: Model, link_time: Floats) -> list[int]:
    """The links, in order, of a cycle that takes some class less than no time; [] if none."""
    for number, time in enumerate(link_time + model.extra_time):
        if (time < 0).any():
            cautious = np.where(time < 0, time * (1 + _MARGIN), time)
            if cycle := _bellman_ford(SearchGraph(model, number).costed(model, cautious)):
                return cycle
    return []


def _bellman_ford(graph: Graph) -> list[int]:
    """Bellman-Ford from all vertices: what improves after a pass for each vertex has a cycle."""
    tail, head, time = graph.arcs["tail"], graph.head, graph.arcs["time"]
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
    links = graph.arcs["link"][walked[walked.index(arc) :]][::-1]
    return [int(link) for link in links if link != NO_LINK]
