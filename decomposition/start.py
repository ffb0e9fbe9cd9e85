"""The first path flows of a run."""

import numpy as np

from pricetime.formulation.demand.elasticity import demanded
from pricetime.formulation.model import Model
from pricetime.formulation.pairs import FIXED
from pricetime.formulation.paths.loading import routed_flow
from pricetime.formulation.paths.merging import merge
from pricetime.formulation.paths.path_set import PathSet, concatenate
from pricetime.formulation.support.arrays import Bools, Floats, ranges

from .monitor import Start
from .search.path_search import ROUGH, PathSearch

_INCREMENTS = 16


def first_paths(
    model: Model, path_search: PathSearch, start: Start, tolerance: float = 1e-3
) -> tuple[PathSet, float]:
    """Path flows that carry every pair's demand, and the mean generalised time of a trip.

    Given path flows are scaled to the fixed demands. Pairs without any are loaded on their
    efficient paths, found to `tolerance` at the times of the starting flows or of no flow. They
    get no more than their table's trips: at free flow, power demand can be billions of times that.
    """
    given, flow = start.paths, start.flow
    if flow is None:
        flow = model.network.preload + (0.0 if given is None else routed_flow(model, given))
    time = model.link_time(flow) + model.extra_time
    if start.multipliers is not None:
        time = time + model.limits.surcharge(start.multipliers)
    frontier = path_search.search(model, time, tolerance=tolerance)
    trips = demanded(model.pairs, frontier.least_time)
    trip_time = float((trips * frontier.least_time).sum() / trips.sum()) if trips.any() else 0.0
    trips = np.minimum(trips, model.pairs["trips"])
    paths = frontier.paths._replace(flow=frontier.paths.flow * trips[frontier.paths.pair])
    if given is None:
        return paths, trip_time

    given, is_missing = scaled_to_demand(model, given)
    missing = paths.take(np.flatnonzero(is_missing[paths.pair]))
    return merge(model, given, given.flow > 0, missing), trip_time


def scaled_to_demand(model: Model, paths: PathSet) -> tuple[PathSet, Bools]:
    """Path flows that add up to the fixed demands; and by pair, whether it has no flow to scale."""
    carried = paths.by_pair(paths.flow)
    wanted = np.where(model.pairs["demand_kind"] == FIXED, model.pairs["trips"], carried)
    scale = np.divide(wanted, carried, out=np.zeros(len(carried)), where=carried > 0)
    return paths._replace(flow=paths.flow * np.repeat(scale, np.diff(paths.first))), carried == 0


def incremental_paths(model: Model, path_search: PathSearch) -> tuple[PathSet, float]:
    """Like `first_paths` from an empty network, but a few origins at a time, each at one VOT.

    Later origins avoid what the earlier ones have filled, which saves an iteration or two.
    """
    begin, count = model.origin_start[:-1], np.diff(model.origin_start)
    group = np.unique(model.pairs["origin"][begin], return_inverse=True)[1] % _INCREMENTS
    groups = [ranges(begin[group == each], count[group == each]) for each in np.unique(group)]
    flow, parts, trip_times = model.network.preload, [], []
    for pairs in groups:
        part = model.part(pairs)
        paths, trip_time = first_paths(part, path_search, Start(flow=flow), ROUGH)
        flow = flow + routed_flow(part, paths)
        parts.append(paths)
        trip_times.append(trip_time)
    joined = concatenate(parts)
    parts.clear()
    in_order = np.empty(len(model.pairs), np.int64)
    in_order[np.concatenate(groups)] = np.arange(len(in_order))
    return joined.of_pairs(in_order)[0], float(np.mean(trip_times))


def efficient_flows(model: Model, shares: PathSet, least_time: Floats) -> PathSet:
    """Put the demand that answers to `least_time` on efficient paths, by their shares."""
    return shares._replace(flow=shares.flow * demanded(model.pairs, least_time)[shares.pair])
