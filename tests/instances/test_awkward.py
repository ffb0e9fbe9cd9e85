"""Awkward inputs that the readers accept must also solve, and both solvers must agree on them."""

import numpy as np
import pandas as pd
import pytest

from pricetime import solve
from support.inputs import VOT, build, triangle, trips

TOLLED = {"toll": [1, 0, 0], "capacity": 60}
NODES = pd.DataFrame({"node_id": [1, 2, 3], "zone_id": [1, 1, 3]})
CYCLE = pd.DataFrame({"from_node": [2, 4, 2], "to_node": [4, 2, 2], "free_time": 0, "capacity": 0})
CASES = {
    "free cycle and loop": {"links": pd.concat([triangle(**TOLLED, alpha=None, beta=None), CYCLE])},
    "powers of 0 and a half": {"links": triangle(**TOLLED, beta=[0, 0.5, 0.5])},
    "preload above capacity": {"links": triangle(**TOLLED, preload=[90, 0, 70])},
    "one link": {"links": triangle()[2:]},
    "sigma 0": {"car": {"vot": VOT | {"sigma": 0}}},
    "sigma 0.01": {"car": {"vot": VOT | {"sigma": 0.01}}},
    "sigma 2": {"car": {"vot": VOT | {"sigma": 2}}},
    "uniform of no width": {"car": {"vot": {"kind": "uniform", "low": 18, "high": 18}}},
    "a toll nobody pays": {"links": triangle(toll=[0, 0, 9])},
    "a zone of two nodes": {"nodes": NODES},
    "every delay": {
        "links": triangle(
            **TOLLED, delay=["conical", "akcelik", "inrets"], alpha=[4, 0.4, 0.9], beta=1
        )
    },
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_solved(name):
    scenario = build(**{"links": triangle(**TOLLED)} | CASES[name])
    native, exact = (solve(scenario, method, gap=1e-10).links for method in ("pet", "ipopt"))
    assert native.flow[:3].to_numpy() == pytest.approx(exact.flow[:3], abs=1e-3)
    arriving = (native.flow - scenario.network.preload)[native.to_node == 3]
    assert arriving.sum() == pytest.approx(100)


@pytest.mark.parametrize("method", ["pet", "ipopt"])
@pytest.mark.parametrize("keys", [{"demand": trips((1, 3, 0))}, {"car": {"scale": 0}}])
def test_demand_of_zero_leaves_the_roads_empty(keys, method):
    np.testing.assert_array_equal(solve(build(**keys), method).links.flow, 0)
