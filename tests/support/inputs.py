"""Small scenarios for the tests of the readers."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from pricetime import InputError, Scenario

VOT = {"kind": "lognormal", "mean": 18.0, "sigma": 0.6}


def triangle(**columns):
    """Links 1: 1 -> 2, 2: 2 -> 3 and 3: 1 -> 3. A column given as None is left out."""
    table = {
        "from_node": [1, 2, 1],
        "to_node": [2, 3, 3],
        "free_time": [4.0, 5.0, 12.5],
        "capacity": [1500.0, 1200.0, 900.0],
        "alpha": 0.15,
        "beta": 4.0,
    } | columns
    return pd.DataFrame({name: cells for name, cells in table.items() if cells is not None})


def trips(*rows):
    return pd.DataFrame(list(rows), columns=["origin", "destination", "trips"])


def build(links=None, demand=None, car=None, constraints=(), managed_tolls=(), **network):
    """By default 100 cars from 1 to 3 on the triangle."""
    demand = trips((1, 3, 100.0)) if demand is None else demand
    return Scenario(
        network={"links": triangle() if links is None else links, **network},
        classes=[{"name": "car", "trips": demand, "vot": VOT} | (car or {})],
        constraints=constraints,
        managed_tolls=managed_tolls,
    )


def refusal(*arguments, **keys):
    """The message with which `build` refuses these."""
    with pytest.raises(InputError) as error:
        build(*arguments, **keys)
    return str(error.value)


def trips_by_pair(scenario):
    user_class, zones = scenario.classes[0], scenario.network.zone_ids
    pairs = zip(zones[user_class.origin], zones[user_class.destination], strict=True)
    return dict(zip(pairs, user_class.trips, strict=True))


def assert_same_network(one, other):
    for field in fields(one.network):
        first, second = getattr(one.network, field.name), getattr(other.network, field.name)
        np.testing.assert_array_equal(first, second, err_msg=field.name)
