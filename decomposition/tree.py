"""The parametric shortest-path tree: every efficient path from one origin.

A trip that puts the weight w = 1 / VOT on price takes the path of least time + w * price. The
search starts from the tree of the smallest weight and raises w. At each breakpoint one arc enters
the tree and only the subtree below it changes, as in Dial's method for bicriterion assignment.

Each time a vertex gets a new path it gets a new label, and labels are never overwritten. So when
the search ends, a destination's chain of labels is its efficient frontier.
"""

import math
from typing import NamedTuple

import numpy as np

from ..formulation.arrays import Ints, Record, Records
from ..formulation.compiled import kernel
from ..formulation.paths import PRICE_TOLERANCE
from .graph import NO_LINK, Graph
from .heap import Heap, drop_top, new_heap, offer, replace_top

NONE = -1
VERTEX = np.dtype(
    [("time", np.float64), ("price", np.float64), ("arc", np.int32), ("label", np.int32)]
)
LABEL = np.dtype(
    [
        ("time", np.float64),
        ("price", np.float64),
        ("weight", np.float64),  # the path is best from this weight up to that of the next label
        ("link", np.int32),
        ("parent", np.int32),  # the label that this one extends by `link`
        ("dearer", np.int32),  # the same vertex's label before this one
        ("depth", np.int32),  # the links in the path
    ]
)


class Tree(NamedTuple):
    """The working memory of one search."""

    vertices: Records
    labels: Records
    subtree: Ints
    heap: Heap


def new_tree(graph: Graph, labels_per_vertex: int) -> Tree:
    count = len(graph.leaving) - 1
    labels = np.empty(labels_per_vertex * count, LABEL)
    return Tree(np.empty(count, VERTEX), labels, np.empty(count, np.int32), new_heap(count))


@kernel
def grow_tree(graph: Graph, tree: Tree, source: int, least: float, most: float) -> bool:
    """Label every path that is best for a weight from `least` to `most`; False if out of labels."""
    _shortest_paths(graph, tree, source, least)
    used = 0
    size = _relabel(graph, tree, source, 0.0, used)
    used += size
    waiting = _offer_breakpoints(graph, tree, size, most, 0) if most > least else 0
    weight, heap = least, tree.heap
    while waiting:
        # A key may be out of date, but is never above the vertex's true breakpoint.
        vertex = int(heap.vertex[1])
        arc, breakpoint_ = _next_arc(graph, tree, vertex)
        if breakpoint_ >= most or used + len(tree.vertices) > len(tree.labels):
            waiting = drop_top(heap, waiting)
        elif breakpoint_ > heap.key[1]:
            replace_top(heap, waiting, vertex, breakpoint_)
        else:
            weight = max(weight, breakpoint_)
            tree.vertices[vertex].arc = arc
            size = _relabel(graph, tree, vertex, weight, used)
            used += size
            waiting = _offer_breakpoints(graph, tree, size, most, waiting)
    return used + len(tree.vertices) <= len(tree.labels)


@kernel
def _shortest_paths(graph: Graph, tree: Tree, source: int, weight: float) -> None:
    """Dijkstra's tree. Meanwhile `time` holds the whole cost. Vertices that improve are scanned
    again, so a negative arc does no harm unless it lies on a negative cycle."""
    vertices, heap = tree.vertices, tree.heap
    for vertex in vertices:
        vertex.time, vertex.price, vertex.arc, vertex.label = math.inf, math.inf, NONE, NONE
    vertices[source].time = 0.0
    waiting = offer(heap, 0, source, 0.0)
    while waiting:
        tail, cost = heap.vertex[1], heap.key[1]
        waiting = drop_top(heap, waiting)
        for number in range(graph.leaving[tail], graph.leaving[tail + 1]):
            arc = graph.arcs[number]
            reached = cost + arc.time + weight * arc.price
            if reached < vertices[arc.head].time:
                vertices[arc.head].time, vertices[arc.head].arc = reached, number
                waiting = offer(heap, waiting, arc.head, reached)


@kernel
def _relabel(graph: Graph, tree: Tree, root: int, weight: float, used: int) -> int:
    """Give new labels to the subtree below `root`, list it in `tree.subtree` and count it."""
    tree.subtree[0] = root
    done, size = 0, 1
    while done < size:
        tail = tree.subtree[done]
        _label(graph, tree, tree.vertices[tail], weight, used + done)
        done += 1
        for number in range(graph.leaving[tail], graph.leaving[tail + 1]):
            head = graph.arcs[number].head
            if tree.vertices[head].arc == number:
                tree.subtree[size] = head
                size += 1
    return size


@kernel
def _label(graph: Graph, tree: Tree, vertex: Record, weight: float, number: int) -> None:
    label = tree.labels[number]
    if vertex.arc == NONE:
        label.time, label.price, label.link, label.parent, label.depth = 0.0, 0.0, NO_LINK, NONE, 0
    else:
        arc = graph.arcs[vertex.arc]
        label.link, label.parent = graph.link[vertex.arc], tree.vertices[arc.tail].label
        parent = tree.labels[label.parent]
        label.time, label.price = parent.time + arc.time, parent.price + arc.price
        label.depth = parent.depth + (label.link != NO_LINK)
    label.weight, label.dearer = weight, vertex.label
    vertex.time, vertex.price, vertex.label = label.time, label.price, number


@kernel
def _breakpoint(tree: Tree, arc: Record) -> float:
    """The weight from which an arc is a better way to its head than the tree's."""
    tail, head = tree.vertices[arc.tail], tree.vertices[arc.head]
    saving = head.price - (tail.price + arc.price)
    if saving > PRICE_TOLERANCE * head.price:
        return float((tail.time + arc.time - head.time) / saving)
    return math.inf


@kernel
def _offer_breakpoints(graph: Graph, tree: Tree, size: int, most: float, waiting: int) -> int:
    """Queue the heads of the arcs that leave the subtree, whose breakpoints have come nearer."""
    for place in range(size):
        tail = tree.subtree[place]
        for number in range(graph.leaving[tail], graph.leaving[tail + 1]):
            arc = graph.arcs[number]
            breakpoint_ = _breakpoint(tree, arc)
            if breakpoint_ < most:
                waiting = offer(tree.heap, waiting, arc.head, breakpoint_)
    return waiting


@kernel
def _next_arc(graph: Graph, tree: Tree, vertex: int) -> tuple[int, float]:
    """The arriving arc with the nearest breakpoint, and that breakpoint."""
    best, nearest = NONE, math.inf
    for place in range(graph.arriving[vertex], graph.arriving[vertex + 1]):
        breakpoint_ = _breakpoint(tree, graph.arcs[graph.arrivals[place]])
        if breakpoint_ < nearest:
            best, nearest = graph.arrivals[place], breakpoint_
    return best, nearest


@kernel
def trace(tree: Tree, number: int, links: Ints, at: int) -> None:
    """Write the links of a label's path, in order of travel, from place `at` on."""
    while tree.labels[number].depth > 0:
        label = tree.labels[number]
        if label.link != NO_LINK:
            links[at + label.depth - 1] = label.link
        number = label.parent
