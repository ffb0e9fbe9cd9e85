"""The graph that is searched, whose arcs map onto the network's links.

A node that may not be crossed becomes two vertices, one with the links that leave it and one with
those that arrive. A zone of several nodes gets a source and a sink, joined to them by arcs that are
no link. A class's banned links have no arc. The search itself then needs no special case.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..formulation.arrays import Bools, Floats, Ints, Records, offsets
from ..formulation.network import Network

NO_LINK = -1
ARC = np.dtype(
    [("tail", np.uint32), ("head", np.uint32), ("time", np.float64), ("price", np.float64)]
)


class Graph(NamedTuple):
    arcs: Records
    """Sorted by tail: those that leave vertex v are leaving[v] to leaving[v + 1]."""
    link: Ints
    leaving: Ints
    arriving: Ints
    arrivals: Ints
    """The arcs that arrive at v are arrivals[arriving[v] : arriving[v + 1]]."""
    source: Ints
    """By zone."""
    sink: Ints

    def costed(self, time: Floats, price: Floats) -> "Graph":
        """The same graph with these link times and prices."""
        arcs = self.arcs.copy()
        arcs["time"] = np.append(time, 0.0)[self.link]
        arcs["price"] = np.append(price, 0.0)[self.link]
        return self._replace(arcs=arcs)


@dataclass
class _Vertices:
    count: int

    def add(self, count: int) -> Ints:
        self.count += count
        return np.arange(self.count - count, self.count)


def search_graph(network: Network, banned: Bools | None = None) -> Graph:
    vertices = _Vertices(0)
    way_out = vertices.add(len(network.node_ids))
    way_in = way_out.copy()
    way_in[~network.through] = vertices.add(int((~network.through).sum()))

    member = np.flatnonzero(network.zone_of_node >= 0)
    zone = network.zone_of_node[member]
    source, sink = np.zeros((2, len(network.zone_ids)), np.int64)
    source[zone], sink[zone] = way_out[member], way_in[member]
    wide = np.bincount(zone, minlength=len(source)) != 1
    source[wide], sink[wide] = vertices.add(int(wide.sum())), vertices.add(int(wide.sum()))
    member, zone = member[wide[zone]], zone[wide[zone]]

    link = np.arange(network.link_count) if banned is None else np.flatnonzero(~banned)
    tail = np.concatenate([way_out[network.tail[link]], source[zone], way_in[member]])
    head = np.concatenate([way_in[network.head[link]], way_out[member], sink[zone]])
    link = np.append(link, np.full(2 * len(member), NO_LINK))

    order = np.argsort(tail, kind="stable")
    arcs = np.zeros(len(order), ARC)
    arcs["tail"], arcs["head"] = tail[order], head[order]
    return Graph(
        arcs=arcs,
        link=link[order].astype(np.int32),
        leaving=offsets(np.bincount(tail, minlength=vertices.count)),
        arriving=offsets(np.bincount(head, minlength=vertices.count)),
        arrivals=np.argsort(head[order], kind="stable"),
        source=source,
        sink=sink,
    )
