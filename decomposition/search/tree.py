"""The parametric shortest-path tree: every efficient path from one origin.

A trip that puts the weight w = 1 / VOT on price takes the path of least time + w * price. The
search starts from the tree of the smallest weight and raises w. At each breakpoint one arc enters
the tree and only the subtree below it changes, as in a parametric simplex (Dial, 1996).

Each time a vertex gets a new path it gets a new label, which points to its last. So when the search
ends, a destination's chain of labels is its efficient frontier.
"""

import math
from typing import NamedTuple

import numpy as np

from pricetime.formulation.paths.path_set import copy_links, same_price
from pricetime.formulation.rules.graph import NO_LINK
from pricetime.formulation.support.arrays import Ints, Record, Records
from pricetime.formulation.support.compiled import kernel

from .graph import UNROLL, Graph
from .heap import Heap, drop_top, new_heap, offer, replace_top
from .shortest import NO_ARC, ShortestTree, new_shortest_tree, shortest_paths

NONE = -1
VERTEX = np.dtype(
    [
        ("time", np.float64),
        ("price", np.float64),
        ("key", np.float64),  # in the heap: a lower bound on the weight of its next breakpoint
        ("label", np.int32),
        ("depth", np.int32),
    ]
)
LABEL = np.dtype(
    [
        ("time", np.float64),
        ("price", np.float64),
        ("weight", np.float64),  # the path is best from this weight up to that of the next label
        ("link", np.int32),
        ("parent", np.int32),  # the label that this one extends by `link`
        ("previous", np.int32),  # the vertex's label before this one: quicker, at a higher price
        ("depth", np.int32),  # the links in the path
    ]
)


class Tree(NamedTuple):
    """The working memory of one search."""

    vertices: Records
    labels: Records
    written: Ints
    """By label: where `trace` has written its path, or NONE."""
    shortest: ShortestTree
    heap: Heap


def new_tree(graph: Graph, label_count: int) -> Tree:
    count = len(graph.leaving) - 1
    labels = np.empty(label_count, LABEL), np.empty(label_count, np.int64)
    return Tree(np.empty(count, VERTEX), *labels, new_shortest_tree(graph), new_heap(count))


@kernel
def grow_tree(graph: Graph, tree: Tree, source: int, min_weight: float, max_weight: float) -> bool:
    """Label every path that is best for a weight in the range. False if the labels run out.

    The graph must be costed at `min_weight`.
    """
    shortest_paths(graph, tree.shortest, source)
    for vertex in tree.vertices:
        vertex.time, vertex.price, vertex.key, vertex.label = math.inf, math.inf, max_weight, NONE
    root, weight, used, waiting = source, 0.0, 0, 0
    while root != NONE:
        size, exits = _list_subtree(graph, tree.shortest, root)
        if used + size > len(tree.labels):
            used = _discard_labels(graph, tree, used)
            if 2 * used + size > len(tree.labels):
                return False
        for index in range(size):
            _label(graph, tree, tree.shortest.vertices[index], weight, used + index)
        used += size
        if max_weight > min_weight:
            waiting = _offer_breakpoints(graph, tree, exits, waiting)
        root, critical, waiting = _pivot(graph, tree, max_weight, waiting)
        weight = max(weight, min_weight, critical)
    tree.written[:used] = NONE
    return True


@kernel
def _discard_labels(graph: Graph, tree: Tree, used: int) -> int:
    """Keep only the labels on a vertex's present path or a zone's frontier. Returns their count."""
    labels, renumbered, kept = tree.labels, tree.written, 0
    renumbered[:used] = NONE
    for vertex in tree.vertices:
        if vertex.label != NONE:
            renumbered[vertex.label] = 0
    for sink in graph.sink:
        number = tree.vertices[sink].label
        while number != NONE:
            renumbered[number], number = 0, labels[number].previous
    for number in range(used - 1, -1, -1):  # A parent is older than its children.
        if renumbered[number] != NONE and labels[number].parent != NONE:
            renumbered[labels[number].parent] = 0
    for number in range(used):
        if renumbered[number] != NONE:
            labels[kept], renumbered[number] = labels[number], kept
            label, kept = labels[kept], kept + 1
            label.parent = NONE if label.parent == NONE else renumbered[label.parent]
            label.previous = NONE if label.previous == NONE else renumbered[label.previous]
    for vertex in tree.vertices:
        vertex.label = NONE if vertex.label == NONE else renumbered[vertex.label]
    return kept


@kernel
def _list_subtree(graph: Graph, shortest: ShortestTree, root: int) -> tuple[int, int]:
    """List the subtree's vertices, parents first, and their arcs that are not in the tree."""
    shortest.vertices[0] = root
    done, size, exits = 0, 1, 0
    while done < size:
        tail = shortest.vertices[np.uint32(done)]
        done += 1
        first, stop = graph.leaving[tail], graph.leaving[tail + 1]
        while first < stop:
            for offset in range(UNROLL):
                number = np.uint32(first + offset)
                head = graph.head[number]
                in_tree = shortest.arc[head] == number
                shortest.vertices[np.uint32(size)], shortest.arcs[np.uint32(exits)] = head, number
                size, exits = size + in_tree, exits + ((head != tail) > in_tree)
            first += UNROLL
    return size, exits


@kernel
def _label(graph: Graph, tree: Tree, head: int, weight: float, number: int) -> None:
    vertex, label = tree.vertices[head], tree.labels[np.uint32(number)]
    if tree.shortest.arc[head] == NO_ARC:
        time, price, depth, label.link, label.parent = 0.0, 0.0, 0, NO_LINK, NONE
    else:
        arc = graph.arcs[tree.shortest.arc[head]]
        tail = tree.vertices[arc.tail]
        time, price = tail.time + arc.time, tail.price + arc.price
        depth, label.link, label.parent = tail.depth + (arc.link != NO_LINK), arc.link, tail.label
    label.time, label.price, label.depth = time, price, depth
    label.weight, label.previous = weight, vertex.label
    vertex.time, vertex.price, vertex.depth, vertex.label = time, price, depth, number


@kernel
def _arc_breakpoint(tail: Record, arc: Record, head: Record, before: float) -> float:
    """The weight from which an arc is the better way to its head, or `before` if that is less."""
    price = tail.price + arc.price
    saving, loss = head.price - price, tail.time + arc.time - head.time
    if (not same_price(price, head.price)) & (loss < before * saving):
        return float(loss / saving)
    return before


@kernel
def _offer_breakpoints(graph: Graph, tree: Tree, exits: int, waiting: int) -> int:
    """Queue the heads of the arcs that leave a changed subtree: their breakpoints have come nearer.

    Those of the arcs that enter it have receded, which `_pivot` finds out in good time.
    """
    for index in range(exits):
        number = tree.shortest.arcs[index]
        arc, head = graph.arcs[number], tree.vertices[graph.head[number]]
        critical = _arc_breakpoint(tree.vertices[arc.tail], arc, head, head.key)
        if critical < head.key:
            head.key = critical
            waiting = offer(tree.heap, waiting, graph.head[number], critical)
    return waiting


@kernel
def _pivot(graph: Graph, tree: Tree, max_weight: float, waiting: int) -> tuple[int, float, int]:
    """Put the arc with the nearest breakpoint into the tree.

    Returns its head, or NONE, that breakpoint, and the size of the heap.
    """
    while waiting:
        top = tree.heap.vertex[1]
        head, best, critical = tree.vertices[top], 0, max_weight
        for index in range(graph.arriving[top], graph.arriving[top + 1]):
            arc = graph.arcs[graph.arrivals[index]]
            nearer = _arc_breakpoint(tree.vertices[arc.tail], arc, head, critical)
            if nearer < critical:
                best, critical = graph.arrivals[index], nearer
        if critical == max_weight:
            waiting = drop_top(tree.heap, waiting)
        elif critical > head.key:
            replace_top(tree.heap, waiting, top, critical)
        else:
            tree.shortest.arc[top] = best
            return int(top), critical, waiting
        head.key = critical
    return NONE, max_weight, 0


@kernel
def trace(tree: Tree, number: int, links: Ints, at: int) -> None:
    """Write the links of a label's path, in order of travel, from index `at` on.

    Most of it is the start of a path that is already written, and copying is quicker than tracing.
    """
    while tree.labels[number].depth > 0:
        label, earlier = tree.labels[number], tree.written[number]
        if earlier != NONE:
            copy_links(links, earlier, earlier + label.depth, links, at)
            return
        tree.written[number] = at
        if label.link != NO_LINK:
            links[at + label.depth - 1] = label.link
        number = label.parent
