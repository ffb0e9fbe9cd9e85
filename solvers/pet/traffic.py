"""Link flows and times that stay up to date as PET moves flow, the limits' penalties included."""

from typing import NamedTuple

import numpy as np

from pricetime.decomposition.lagrangian import AugmentedLagrangian
from pricetime.formulation.model import Model
from pricetime.formulation.network.delay import time_and_derivative
from pricetime.formulation.support.arrays import Floats, Ints, Records, offsets
from pricetime.formulation.support.compiled import kernel

# A link's own limit adds the time penalty * max(0, flow - threshold).
LIMIT = np.dtype([("threshold", np.float64), ("penalty", np.float64)])
ROW = np.dtype(
    [
        ("multiplier", np.float64),  # w + penalty (usage - bound), whose positive part is charged
        ("penalty", np.float64),
        ("change", np.float64),  # scratch: of the usage, for a unit step
        ("begin", np.int64),  # the row's entries
        ("end", np.int64),
    ]
)
ENTRY = np.dtype([("row", np.int32), ("link", np.int32), ("weight", np.float64)])
_TANGENT_SHARE = 0.03
"""A link's delay function is evaluated anew once this share of its flow has moved. That error is of
second order, and only lanes make it, which already miss each other's moves."""


class Direction(NamedTuple):
    """A change of link flows: a unit step adds `weight` to each of `links`."""

    links: Ints
    weight: Floats


class Scratch(NamedTuple):
    """Room in which a `Direction` is put together."""

    links: Ints
    weight: Floats
    by_link: Floats
    """All zero between uses."""


class Traffic(NamedTuple):
    """The gradient and the curvature of the augmented Lagrangian in the link flows.

    Link limits are folded into their links, which is quicker. `rows` are the linear constraints.
    """

    delays: Records
    limits: Records
    flow: Floats
    time: Floats
    derivative: Floats
    leeway: Floats
    """How much more flow may move while the time just follows its tangent."""
    added: Floats
    """The part of `time` that comes from constraints and from other links."""
    rows: Records
    by_row: Records
    """The entries of the constraints' matrix."""
    by_link: Records
    link_entries: Ints
    """Where each link's entries start in `by_link`."""
    scratch: Scratch
    lanes: float = 1.0
    """How many copies are being moved side by side, to be averaged. Each counts its own steps so
    many times, which keeps their sum from overshooting."""

    def fork(self, lanes: int) -> "Traffic":
        changing = ("flow", "time", "derivative", "leeway", "added", "rows")
        copies = {name: getattr(self, name).copy() for name in changing}
        return self._replace(lanes=float(lanes), scratch=_new_scratch(len(self.flow)), **copies)


def _new_scratch(link_count: int) -> Scratch:
    links, weight = np.empty(link_count + 1, np.uint32), np.empty(link_count + 1)
    return Scratch(links, weight, np.zeros(link_count))


def traffic_at(model: Model, lagrangian: AugmentedLagrangian, flow: Floats) -> Traffic:
    limits, penalty = model.limits, lagrangian.penalty
    limited, count = limits.limited_links, len(limits.limited_links)
    own = np.zeros(len(flow) if count else 0, LIMIT)
    own["threshold"][limited] = (limits.bound - lagrangian.multipliers / penalty)[:count]
    own["penalty"][limited] = penalty[:count]

    rows, entries = np.zeros(len(limits) - count, ROW), np.zeros(len(limits.row) - count, ENTRY)
    entries["row"], entries["link"] = limits.row[count:] - count, limits.link[count:]
    entries["weight"] = limits.weight[count:]
    multipliers = lagrangian.multipliers + penalty * (limits.usage(flow) - limits.bound)
    rows["multiplier"], rows["penalty"] = multipliers[count:], penalty[count:]
    edges = offsets(np.bincount(entries["row"], minlength=len(rows)))
    rows["begin"], rows["end"] = edges[:-1], edges[1:]
    multipliers[:count] = 0.0

    delays, cross_time = model.delays_at(flow)
    traffic = Traffic(
        delays=delays,
        limits=own,
        flow=flow.copy(),
        time=np.empty(len(flow)),
        derivative=np.empty(len(flow)),
        leeway=np.empty(len(flow)),
        added=cross_time + limits.surcharge(np.maximum(multipliers, 0.0)),
        rows=rows,
        by_row=entries,
        by_link=entries[np.argsort(entries["link"], kind="stable")],
        link_entries=offsets(np.bincount(entries["link"], minlength=len(flow))),
        scratch=_new_scratch(len(flow)),
    )
    _update_all(traffic)
    return traffic


@kernel
def _update(traffic: Traffic, link: int) -> None:
    time, derivative = time_and_derivative(traffic.delays[link], traffic.flow[link])
    leeway = _TANGENT_SHARE * traffic.flow[link] if traffic.lanes > 1.0 else 0.0
    if len(traffic.limits):
        over = traffic.flow[link] - traffic.limits[link].threshold
        penalty = traffic.limits[link].penalty * (over > 0.0)
        time, derivative = time + penalty * over, derivative + penalty
        leeway = min(leeway, abs(over)) if traffic.limits[link].penalty else leeway
    traffic.leeway[link] = leeway
    traffic.time[link], traffic.derivative[link] = time + traffic.added[link], derivative


@kernel
def _update_all(traffic: Traffic) -> None:
    for link in range(len(traffic.flow)):
        _update(traffic, link)


@kernel
def mark(scratch: Scratch, links: Ints, begin: int, end: int, weight: float) -> None:
    """Add a weight to some links, which `collect` must then take into a direction."""
    for step in range(begin, end):
        scratch.by_link[links[np.uint64(step)]] += weight


@kernel
def collect(scratch: Scratch, links: Ints, begin: int, end: int, size: int) -> int:
    """Append the marked ones among some links to the `size` collected. Returns the new size."""
    for step in range(begin, end):
        link, index = links[np.uint64(step)], np.uint64(size)
        scratch.links[index], scratch.weight[index] = link, scratch.by_link[link]
        size += scratch.by_link[link] != 0.0
        scratch.by_link[link] = 0.0
    return size


@kernel
def time_along(traffic: Traffic, direction: Direction) -> float:
    """The directional derivative of the links' potential."""
    total = 0.0
    for index, link in enumerate(direction.links):
        total += direction.weight[np.uint64(index)] * traffic.time[link]
    return total


@kernel
def curvature_along(traffic: Traffic, direction: Direction) -> float:
    """The second directional derivative: how fast `time_along` rises with the PCE moved."""
    total = 0.0
    for index, link in enumerate(direction.links):
        total += direction.weight[np.uint64(index)] ** 2 * traffic.derivative[link]
    if len(traffic.rows):
        total += _constraint_curvature(traffic, direction)
    return traffic.lanes * total


@kernel
def shift(traffic: Traffic, direction: Direction, amount: float) -> None:
    """Move `amount` PCE."""
    amount *= traffic.lanes
    if len(traffic.rows):
        _shift_constraints(traffic, direction, amount)
    for index, link in enumerate(direction.links):
        change = direction.weight[np.uint64(index)] * amount
        traffic.flow[link] += change
        traffic.leeway[link] -= abs(change)
        if traffic.leeway[link] > 0.0:
            traffic.time[link] += traffic.derivative[link] * change
        else:
            _update(traffic, link)


@kernel
def _constraint_curvature(traffic: Traffic, direction: Direction) -> float:
    """Rows are summed first: leaving a cordon by one link and entering by another costs nothing."""
    for index, link in enumerate(direction.links):
        for number in range(traffic.link_entries[link], traffic.link_entries[link + 1]):
            entry = traffic.by_link[number]
            traffic.rows[entry.row].change += entry.weight * direction.weight[index]
    total = 0.0
    for link in direction.links:
        for number in range(traffic.link_entries[link], traffic.link_entries[link + 1]):
            row = traffic.rows[traffic.by_link[number].row]
            if row.multiplier > 0.0:
                total += row.penalty * row.change**2
            row.change = 0.0
    return total


@kernel
def _shift_constraints(traffic: Traffic, direction: Direction, amount: float) -> None:
    for index, link in enumerate(direction.links):
        for number in range(traffic.link_entries[link], traffic.link_entries[link + 1]):
            entry = traffic.by_link[number]
            row = traffic.rows[entry.row]
            before = max(row.multiplier, 0.0)
            row.multiplier += row.penalty * entry.weight * direction.weight[index] * amount
            rise = max(row.multiplier, 0.0) - before
            if rise != 0.0:
                for member in range(row.begin, row.end):
                    other = traffic.by_row[member]
                    traffic.added[other.link] += other.weight * rise
                    traffic.time[other.link] += other.weight * rise
