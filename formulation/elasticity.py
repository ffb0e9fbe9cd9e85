"""Demand functions D, their inverses, and the integrals of those."""

import math

import numpy as np

from .arrays import Floats, Record, Records
from .compiled import kernel
from .pairs import FIXED, LINEAR


@kernel
def demand_and_slope(pair: Record, generalised_time: float) -> tuple[float, float]:
    """D(S) and D'(S)."""
    if pair.demand_kind == FIXED:
        return pair.trips, 0.0
    if pair.demand_kind == LINEAR:
        trips = pair.trips - pair.response * generalised_time
        return (trips, -pair.response) if trips > 0.0 else (0.0, 0.0)
    trips = pair.trips * (generalised_time / pair.reference_time) ** pair.response
    return trips, pair.response * trips / generalised_time


@kernel
def benefit_terms(pair: Record, trips: float) -> tuple[float, float, float]:
    """The integral of D⁻¹ from the table's trips to `trips`, D⁻¹ there, and its slope.

    From zero the integral would diverge for a power demand of elasticity between -1 and 0.
    """
    if pair.demand_kind == FIXED or pair.trips == 0.0:
        return 0.0, 0.0, 0.0
    if pair.demand_kind == LINEAR:
        time = (pair.trips - trips) / pair.response
        return (trips - pair.trips) * time / 2.0, time, -1.0 / pair.response
    growth = math.log(trips / pair.trips)
    time = pair.reference_time * math.exp(growth / pair.response)
    power = 1.0 + 1.0 / pair.response
    area = math.expm1(power * growth) / power if power != 0.0 else growth
    return pair.trips * pair.reference_time * area, time, time / (pair.response * trips)


@kernel
def _fill_demand(pairs: Records, generalised_time: Floats, trips: Floats) -> None:
    for row in range(len(pairs)):
        trips[row] = demand_and_slope(pairs[row], generalised_time[row])[0]


@kernel
def _fill_benefits(pairs: Records, trips: Floats, terms: Floats) -> None:
    for row in range(len(pairs)):
        terms[0, row], terms[1, row], terms[2, row] = benefit_terms(pairs[row], trips[row])


def demanded(pairs: Records, generalised_time: Floats) -> Floats:
    """D(S) of each record."""
    trips = np.empty(len(pairs))
    _fill_demand(pairs, np.ascontiguousarray(generalised_time), trips)
    return trips


def benefits(pairs: Records, trips: Floats) -> tuple[Floats, Floats, Floats]:
    """`benefit_terms` of each record; zeros where demand is fixed."""
    terms = np.empty((3, len(pairs)))
    _fill_benefits(pairs, np.ascontiguousarray(trips), terms)
    return terms[0], terms[1], terms[2]
