"""The tables of a result, made from a solver's last iterate."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from pricetime.decomposition.gap import Evaluation, Measures
from pricetime.decomposition.monitor import Iteration
from pricetime.decomposition.search.path_search import PathSearch
from pricetime.formulation.model import Model
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.problem import Problem
from pricetime.formulation.support.arrays import Floats
from pricetime.formulation.support.frames import TEXT
from pricetime.solvers.multipliers.choice import Choice

from .path_table import in_blocks, label_array, pair_labels

PAYING = ("share_paying", "paying_time", "paying_toll", "paying_length")
"""The share of a pair's trips that pay a toll, and the means over those trips."""


def link_revenue(state: Evaluation) -> Floats:
    """By link: the tolls paid there, which leave out what toll systems charge."""
    return np.asarray(state.link_revenue.sum(0))


def total_revenue(state: Evaluation) -> float:
    return float(state.class_revenue.sum())


def total_time(state: Evaluation) -> float:
    """The time that the routed vehicles spend on links and in turns, without multipliers."""
    on_links = state.loading.class_flow * (state.time + state.model.extra_time)
    return float(on_links.sum() + np.sum(state.loading.turn_time))


def wait_time(state: Evaluation) -> float:
    """The time that the multipliers add for the routed vehicles: their waits at limits."""
    return float(state.loading.class_flow.sum(0) @ (state.surcharge - state.side.marginal_cost))


def link_table(state: Evaluation) -> pd.DataFrame:
    model, network = state.model, state.model.network
    limited = model.limits.limited_links
    multiplier = np.zeros(network.link_count)
    multiplier[limited] = state.multipliers[: len(limited)]
    nodes = label_array(network.node_ids)
    columns = {
        "link_id": label_array(network.link_ids),
        "from_node": nodes.take(network.tail),
        "to_node": nodes.take(network.head),
        "flow": state.flow,
        "time": state.time,
        "toll": model.toll,
        "revenue": link_revenue(state),
        "limit": np.where(np.isfinite(network.limit), network.limit, np.nan),
        "multiplier": multiplier,
        "surcharge": state.surcharge,
    }
    for user_class, vehicles in zip(model.problem.classes, state.loading.class_flow, strict=True):
        columns[f"vehicles_{user_class.name}"] = vehicles
    return with_traffic_figures(pd.DataFrame(columns), model.problem)


def with_traffic_figures(links: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    """Add the columns that follow from the flows and times. One that is undefined is NaN."""
    network, hours = problem.network, links["time"] / problem.units_per_hour
    vehicles = links[[f"vehicles_{each.name}" for each in problem.classes]].sum(axis=1)
    return links.assign(
        flow_over_capacity=links["flow"] / np.where(network.capacity > 0, network.capacity, np.nan),
        speed=network.length / hours.where((hours > 0) & (network.length > 0)),
        vehicle_distance=vehicles * network.length,
    )


def od_blocks(state: Evaluation) -> Iterator[pd.DataFrame]:
    """Means are over the stored paths or, for a pair with no flow on any, its efficient paths."""
    search = cache(partial(PathSearch, state.model))
    for rows, model, paths in in_blocks(state.model, state.paths or state.frontier.paths):
        means = pair_means(model, paths, state.time)
        if state.pair_means:  # Under noise, only the times and prices of the samples are known.
            means = {name: np.full(len(model.pairs), np.nan) for name in means}
            means["time"], means["price"] = (each[rows] for each in state.pair_means)
        elif len(idle := np.flatnonzero(np.isnan(means["time"]))):
            part, time = model.part(idle), state.time + state.surcharge + model.extra_time
            efficient = pair_means(part, search().search(part, time).paths, state.time)
            for name, values in efficient.items():
                means[name][idle] = values
        columns = {
            "trips": state.loading.trips[rows],
            "mean_time": means.pop("time"),
            "mean_price": means.pop("price"),
            "mean_generalised_time": state.least_time[rows],
            **{
                name if name in PAYING else f"mean_{name}": values for name, values in means.items()
            },
        }
        yield pd.DataFrame(pair_labels(model) | columns)


def pair_means(model: Model, paths: PathSet, link_time: Floats) -> dict[str, Floats]:
    """By pair: the means of its paths' figures, weighted by their flows; NaN without any."""
    is_tolled, length = model.link_tolls > 0, model.network.length
    for system in model.problem.toll_systems:
        is_tolled[:, system.links] = True
    by_path = {
        "time": model.path_times(paths, link_time),
        "price": paths.price,
        "toll": model.path_tolls(paths),
        "length": model.path_sums(paths, length),
        "tolled_distance": model.path_sums(paths, is_tolled * length),
    }

    pair, pays = paths.pair, np.sign(by_path["toll"])

    def means(figures: Iterable[Floats], flow: Floats) -> list[Floats]:
        trips = np.bincount(pair, flow, len(model.pairs))
        trips = np.where(trips > 0, trips, np.nan)
        return [np.bincount(pair, flow * each, len(trips)) / trips for each in figures]

    paying = means((by_path[name] for name in ("time", "toll", "length")), paths.flow * pays)
    found = means([*by_path.values(), pays], paths.flow) + paying
    return dict(zip([*by_path, *PAYING], found, strict=True))


def limit_table(choice: Choice) -> pd.DataFrame:
    state, (low, high) = choice.state, choice.ranges
    limits, side = state.model.limits, state.side
    unknown = np.full(len(side.names), np.nan)
    links = len(limits.limited_links)
    kinds = ["link"] * links + ["constraint"] * (len(limits) - links) + ["custom"] * len(side.names)
    return pd.DataFrame(
        {
            "name": pd.array([str(name) for name in [*limits.names, *side.names]], dtype=TEXT),
            "kind": pd.array(kinds, dtype=TEXT),
            "usage": np.append(limits.usage(state.flow), side.usage),
            "limit": np.append(limits.bound, side.bound),
            "multiplier": np.append(state.multipliers, side.multipliers),
            "multiplier_low": np.append(low, unknown),
            "multiplier_high": np.append(high, unknown),
        }
    )


def convergence_table(history: Sequence[Iteration]) -> pd.DataFrame:
    rows = [(each.number, each.seconds, each.objective, *each.measures) for each in history]
    return pd.DataFrame(rows, columns=["iteration", "seconds", "objective", *Measures._fields])
