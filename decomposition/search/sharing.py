"""Which classes can share a search.

One parametric tree holds the best path for every weight on price. So it serves all classes that
have the same graph and times, and prices in proportion: twice the price is twice the weight.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricetime.formulation.model import Model
from pricetime.formulation.paths.path_set import LinkCosts
from pricetime.formulation.support.arrays import Records

from .graph import Graph

_ROUNDING = 4 * np.finfo(float).eps
_MIN_CONSTANT_VOTS = 4
"""A parametric tree costs about so many trees at one weight, so fewer VOTs keep their own."""


class Member(NamedTuple):
    """A class, as a search sees it."""

    number: int
    graph: Graph
    link_time: LinkCosts
    min_weight: float
    max_weight: float
    price_factor: float = 1.0
    """Its prices are so many times those of the first of its group."""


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


class Task(NamedTuple):
    """Some origins of the classes that share a search."""

    graph: Graph
    link_time: LinkCosts
    min_weight: float
    max_weight: float
    origins: Records
    """Those at one zone follow each other."""


def shared_searches(model: Model, classes: list[Member], *, is_rough: bool) -> list[Task]:
    """The units of parallel work that search all origins of these classes."""
    return [task for group in _groups(classes) for task in _tasks(model, group, is_rough)]


def _groups(classes: list[Member]) -> list[list[Member]]:
    """The classes in groups, each of which needs one tree for an origin."""
    if len(classes) == 1:
        return [classes]
    alike: dict[object, list[Member]] = defaultdict(list)
    for each in classes:
        group = alike[_likeness(each)]
        price, first = each.graph.arcs["price"], (group or [each])[0].graph.arcs["price"]
        factor = float(price.max() / first.max()) if first.any() else 1.0
        if (np.abs(price - factor * first) <= _ROUNDING * price).all():
            group.append(each._replace(price_factor=factor))
        else:
            alike[each.number].append(each)
    groups = []
    for group in alike.values():
        has_range = any(each.max_weight > each.min_weight for each in group)
        has_one_weight = len({each.min_weight * each.price_factor for each in group}) == 1
        if has_range or has_one_weight or len(group) >= _MIN_CONSTANT_VOTS:
            groups.append(group)
        else:
            groups += [[each._replace(price_factor=1.0)] for each in group]
    return groups


def _tasks(model: Model, group: list[Member], is_rough: bool) -> list[Task]:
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
    return [Task(graph, link_time, low, high, origins[begin:end]) for begin, end in edges]


def _likeness(each: Member) -> tuple[bytes, ...]:
    """Equal for classes that may share. The proportions of their prices are only rough."""
    graph, price = each.graph, each.graph.arcs["price"]
    shape = graph.leaving, graph.head, graph.arcs["link"], graph.source, graph.sink
    times = graph.arcs["time"], each.link_time.by_link, each.link_time.penalty
    proportions = (price / (price.max() or 1.0)).astype(np.float32)
    return tuple(array.tobytes() for array in (*shape, *times, proportions))
