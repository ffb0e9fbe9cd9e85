"""The changes that make one scenario from another."""

import numpy as np
import pandas as pd

from benchmarks.harness.runs import Solve
from benchmarks.harness.variants import Draft, write_table
from pricetime.formulation.network.network import Network
from pricetime.formulation.support.arrays import Bools, Floats, Ints
from pricetime.instances.formats.reading import read_table
from pricetime.solvers.given.links import flow_rows

LOGNORMAL = {"kind": "lognormal", "mean": 18.0, "sigma": 0.6}


def vot_classes(draft: Draft, count: int) -> None:
    """One class has the mean VOT. Several have the medians of equally likely bands."""
    vot = draft.load_original().classes[0].vot
    values = [vot.mean] if count == 1 else [vot.quantile((k + 0.5) / count) for k in range(count)]
    scale = draft.cars.get("scale", 1.0) / count
    draft.keys["class"] = [
        draft.cars
        | {"name": f"class-{k}", "scale": scale, "vot": {"kind": "constant", "value": float(value)}}
        for k, value in enumerate(values, 1)
    ]


def equal_classes(draft: Draft, count: int) -> None:
    """They share the trips, and have log-normal VOTs whose means are spread from 8 to 38."""
    draft.keys["class"] = [
        draft.cars | {"name": f"class-{k}", "scale": 1 / count, "vot": LOGNORMAL | {"mean": mean}}
        for k, mean in enumerate(np.linspace(8, 38, count).tolist(), 1)
    ]


def own_trip_tables(draft: Draft) -> None:
    """Each class keeps its total, but its pairs get seeded log-normal factors of σ 0.5."""
    scenario, rng = draft.load_original(), np.random.default_rng(0)
    for keys, each in zip(draft.keys["class"], scenario.classes, strict=True):
        trips = each.base_trips * rng.lognormal(0.0, 0.5, len(each.origin))
        keys["trips"] = write_table(
            draft.bench,
            origin=scenario.network.zone_ids[each.origin],
            destination=scenario.network.zone_ids[each.destination],
            trips=trips * each.base_trips.sum() / trips.sum(),
        )


def running_cost(draft: Draft, lengths_per_mile: int) -> None:
    draft.cars["price_per_length"] = 0.12 / lengths_per_mile


def elastic_demand(draft: Draft) -> None:
    draft.cars["demand"] = {"kind": "power", "elasticity": -0.6, "reference_time": 20.0}


def fixed_demand(draft: Draft) -> None:
    del draft.cars["demand"]


def no_limits(draft: Draft) -> None:
    del draft.network["limits"]


def with_file(draft: Draft, key: str, name: str) -> None:
    draft.network[key] = str(draft.bench.data_file(name))


def tenth_of_pairs(draft: Draft) -> None:
    """A seeded tenth of the pairs. They make as many trips as all did, to keep the congestion."""
    scenario = draft.load_original()
    zones, (cars,) = scenario.network.zone_ids, scenario.classes
    count = len(cars.origin)
    kept = np.sort(np.random.default_rng(0).choice(count, count // 10, replace=False))
    draft.cars["trips"] = write_table(
        draft.bench,
        origin=zones[cars.origin[kept]],
        destination=zones[cars.destination[kept]],
        trips=cars.base_trips[kept] * cars.base_trips.sum() / cars.base_trips[kept].sum(),
    )


def capacities_as_limits(draft: Draft) -> None:
    roads = draft.load_original().network
    draft.network["limits"] = write_table(draft.bench, link_id=roads.link_ids, limit=roads.capacity)


def limits_on_busiest(draft: Draft, count: int) -> None:
    """The most loaded roads may carry 90 % of their flow without limits."""
    roads, solved = draft.load_original().network, draft.bench.finished(Solve(draft.original))
    flow = pd.read_csv(solved.folder / "links.csv")["flow"].to_numpy()
    limited = _busiest(roads, flow, count)
    draft.network["limits"] = write_table(
        draft.bench, link_id=roads.link_ids[limited], limit=0.9 * flow[limited]
    )


def tolls_and_limits(draft: Draft, flow_file: str) -> None:
    """A log-normal VOT, and tolls and limits on some of the 200 roads of most published flow.

    Every fourth costs 0.25, and every tenth, from the second on, may carry 80 % of that flow.
    """
    roads, bench = draft.load_original().network, draft.bench
    flow = flow_rows(read_table(bench.data_file(flow_file)), roads)[1]
    busiest = _busiest(roads, flow, 200)
    tolled, limited = busiest[::4], busiest[1::10]
    draft.cars["vot"] = LOGNORMAL
    draft.network["tolls"] = write_table(bench, link_id=roads.link_ids[tolled], toll=0.25)
    draft.network["limits"] = write_table(
        bench, link_id=roads.link_ids[limited], limit=0.8 * flow[limited]
    )


def turns_everywhere(draft: Draft) -> None:
    """Each turn between roads takes 0.02 minutes, and more by its angle; U-turns are banned.

    A right angle adds 0.1 to the right and 0.2 to the left. Where a road has three ways on or more,
    a seeded tenth of its left turns are banned.
    """
    roads = draft.load_original().network
    assert roads.coordinates is not None
    links = pd.DataFrame({"tail": roads.tail, "head": roads.head})[_is_road(roads)].reset_index()
    turns = links.merge(links, left_on="head", right_on="tail", suffixes=("_in", "_out"))
    turns = turns[turns["tail_in"] != turns["head_out"]]
    before, after = turns["index_in"].to_numpy(), turns["index_out"].to_numpy()

    heading = (roads.coordinates[roads.head] - roads.coordinates[roads.tail]) @ np.array([1, 1j])
    left = np.angle(heading[after] * heading[before].conj()) / (np.pi / 2)
    penalty = np.round(0.02 + np.maximum(0.2 * left, -0.1 * left), 2)
    is_drawn = np.random.default_rng(0).random(len(turns)) < 0.1
    penalty[is_drawn & (left > 0.5) & (np.bincount(before)[before] >= 3)] = np.inf
    draft.network["turns"] = write_table(
        draft.bench,
        from_link=roads.link_ids[before],
        to_link=roads.link_ids[after],
        penalty=penalty,
    )


def _is_road(network: Network) -> Bools:
    """As opposed to a centroid's connector."""
    return network.through[network.tail] & network.through[network.head]


def _busiest(network: Network, flow: Floats, count: int) -> Ints:
    return np.argsort(-flow * _is_road(network), kind="stable")[:count]
