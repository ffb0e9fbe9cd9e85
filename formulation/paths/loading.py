"""What a set of path flows puts on the network."""

from dataclasses import dataclass

import numpy as np

from pricetime.formulation.model import Block, Model
from pricetime.formulation.support.arrays import Floats, Record, Records
from pricetime.formulation.support.compiled import kernel
from pricetime.formulation.vot.weights import weight_integral

from .path_set import PathSet, same_price, total_flow
from .usage import Usage, measure_usage


@dataclass(frozen=True, eq=False)
class Loading:
    """Link flows, trips and costs: all that the objective and the gap need.

    A mixture of loadings is again a loading, in which `price_cost` is an upper bound, because
    J_bic is convex.
    """

    class_flow: Floats
    """Vehicles by class and link."""
    trips: Floats
    """By pair."""
    price_cost: Floats
    """By pair: J_bic, the time that the prices paid are worth to those who pay them."""
    turn_time: Floats | float = 0.0
    """By class: the turn penalties of all its vehicles."""
    usage: Usage | None = None
    """Carried along by the methods that keep no paths to measure it on."""

    def link_flow(self, model: Model) -> Floats:
        """In PCE, with the preload."""
        return np.asarray(model.network.preload + (model.pce[:, None] * self.class_flow).sum(0))

    def towards(self, other: "Loading", step: float) -> "Loading":
        return Loading(
            (1 - step) * self.class_flow + step * other.class_flow,
            (1 - step) * self.trips + step * other.trips,
            (1 - step) * self.price_cost + step * other.price_cost,
            (1 - step) * self.turn_time + step * other.turn_time,
            self.usage and other.usage and self.usage.combined(1 - step, other.usage, step),
        )


def load_paths(model: Model, paths: PathSet, *, with_usage: bool = False) -> Loading:
    turn_time, (trips, cost) = np.zeros(len(model.pce)), np.empty((2, len(model.pairs)))
    model.each_block(lambda block: _load_pairs(block, paths, model.pairs, model.knots, trips, cost))
    if model.has_penalties:
        spent = paths.flow * model.path_sums(paths, 0.0, penalised=True)
        turn_time[:] = [
            part.sum() for part in np.split(spent, paths.first[model.class_start[1:-1]])
        ]
    usage = measure_usage(model, paths) if with_usage else None
    return Loading(_class_flow(model, paths), trips, cost, turn_time, usage)


def routed_flow(model: Model, paths: PathSet) -> Floats:
    """By link, in PCE and without the preload."""
    return np.asarray((model.pce[:, None] * _class_flow(model, paths)).sum(0))


def _class_flow(model: Model, paths: PathSet) -> Floats:
    def load(block: Block) -> Floats:
        flow = np.zeros(model.network.link_count)
        _load_links(block, paths, flow)
        return flow

    class_flow = np.zeros(model.price.shape)
    for block, flow in zip(model.blocks, model.each_block(load), strict=True):
        class_flow[block.user_class] += flow
    return class_flow


@kernel
def price_cost(
    pair: Record, knots: Records, price: Floats, flow: Floats, begin: int, end: int
) -> tuple[float, float]:
    """The trips on a pair's paths `begin` to `end`, and their J_bic.

    J_bic = q P_m F(1) - sum over price boundaries of (P_(i+1) - P_i) q F(Q_i / q)
    """
    trips = total_flow(flow, begin, end)
    if trips <= 0.0:
        return 0.0, 0.0
    cost, below = price[begin] * pair.mean_weight, 0.0
    for path in range(begin, end - 1):
        below += flow[path]
        if not same_price(price[path], price[path + 1]):
            integral = weight_integral(pair, knots, below / trips, (trips - below) / trips)
            cost += (price[path + 1] - price[path]) * (pair.mean_weight - integral)
    return trips, trips * cost


@kernel
def _load_links(block: Block, paths: PathSet, link_flow: Floats) -> None:
    for path in range(paths.first[block.begin], paths.first[block.end]):
        flow = paths.flow[path]
        if flow != 0.0:
            for link in paths.links[paths.start[path] : paths.start[path + 1]]:
                link_flow[link] += flow


@kernel
def _load_pairs(
    block: Block, paths: PathSet, pairs: Records, knots: Records, trips: Floats, cost: Floats
) -> None:
    for pair in range(block.begin, block.end):
        begin, end = paths.first[pair], paths.first[pair + 1]
        trips[pair], cost[pair] = price_cost(
            pairs[pair], knots, paths.price, paths.flow, begin, end
        )
