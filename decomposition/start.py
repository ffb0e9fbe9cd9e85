"""The first path flows of a run."""

import numpy as np

from ..formulation.arrays import Floats
from ..formulation.elasticity import demanded
from ..formulation.loading import load_paths
from ..formulation.merging import merge
from ..formulation.model import Model
from ..formulation.pairs import FIXED
from ..formulation.paths import PathSet
from .monitor import Start
from .pricing import Pricing

_TAIL = 1e-3
"""The first loading leaves this share at each end of the VOT on the last path found."""


def first_paths(model: Model, pricing: Pricing, start: Start) -> tuple[PathSet, float]:
    """Path flows that carry every pair's demand, and the mean generalised time of a trip.

    Given path flows are scaled to the fixed demands. Pairs without any are loaded on their
    efficient paths at the times of the starting flows, or of an empty network.
    """
    given, flow = start.paths, start.flow
    if flow is None:
        flow = model.network.preload if given is None else load_paths(model, given).link_flow(model)
    time = model.link_time(flow) + model.extra_time
    if start.multipliers is not None:
        time = time + model.limits.surcharge(start.multipliers)
    frontier = pricing.search(model, time, tolerance=_TAIL)
    trips = demanded(model.pairs, frontier.least_time)
    trip_time = float((trips * frontier.least_time).sum() / trips.sum()) if trips.any() else 0.0
    paths = efficient_flows(model, frontier.paths, frontier.least_time)
    if given is None:
        return paths, trip_time

    carried = given.by_pair(given.flow)
    wanted = np.where(model.pairs["demand_kind"] == FIXED, trips, carried)
    scale = np.divide(wanted, carried, out=np.zeros(len(trips)), where=carried > 0)
    given = given._replace(flow=given.flow * scale[given.pair])
    missing = paths.take(np.flatnonzero(carried[paths.pair] == 0))
    return merge(model, given, given.flow > 0, missing), trip_time


def efficient_flows(model: Model, shares: PathSet, least_time: Floats) -> PathSet:
    """Put the demand that answers to `least_time` on efficient paths, by their shares."""
    return shares._replace(flow=shares.flow * demanded(model.pairs, least_time)[shares.pair])
