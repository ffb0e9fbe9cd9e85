"""Surveys of route choices: the paper's, and simulated ones."""

import numpy as np
import pandas as pd

COLUMNS = ["choice_set", "alternative", "price", "time", "count"]


def survey(*rows, more=()):
    return pd.DataFrame(rows, columns=[*COLUMNS, *more])


def angers_nantes():
    """Leurent's table 2: francs, hours and vehicles a day."""
    return survey(
        ("Nantes-Angers", "N23", 65.4, 0.967, 1500),
        ("Nantes-Angers", "A11", 86.7, 0.617, 3500),
        ("Nantes-Ancenis", "N23", 25.4, 0.40, 2600),
        ("Nantes-Ancenis", "A11", 33.9, 0.30, 1300),
        ("Angers-Ancenis", "N23", 40.1, 0.567, 500),
        ("Angers-Ancenis", "A11", 50.8, 0.417, 450),
    )


def simulated(seed, *, sets, travellers, alternatives=3, mu=2.8, sigma=0.6, **coefficients):
    """Each traveller draws a VOT and takes the least cost; times are in minutes."""
    rng = np.random.default_rng(seed)
    shape = (sets, alternatives)
    saving = rng.uniform(4, 15, shape)
    time = 90 - saving.cumsum(axis=1)
    price = (saving / 60 * np.exp(rng.normal(mu, 0.6, shape))).cumsum(axis=1)
    attributes = {name: rng.uniform(0, 4, shape) for name in coefficients}
    money = price + sum(coefficients[name] * values for name, values in attributes.items())
    vot = np.exp(rng.normal(mu, sigma, (travellers, sets, 1)))
    chosen = (money + vot * time / 60).argmin(axis=2)
    count = (chosen[..., None] == np.arange(alternatives)).sum(axis=0)
    columns = dict(zip(COLUMNS, [*np.indices(shape), price, time, count], strict=True)) | attributes
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})
