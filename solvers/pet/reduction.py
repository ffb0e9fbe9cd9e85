"""From the pairs' paths to the reduced program on segments, and back."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricetime.formulation.paths.path_set import total_flow
from pricetime.formulation.support.arrays import Floats, Ints, Record, Records, offsets
from pricetime.formulation.support.compiled import kernel
from pricetime.formulation.support.hashing import Hashes
from pricetime.formulation.support.threads import run_each

from . import tuning
from .branches import Branches, mean_path, own_cost, path_difference
from .bundles import difference_key, mixed
from .equalisation import NONE, heaviest
from .segments import SEGMENT, Segments
from .traffic import Traffic
from .transfer import SAME_CLASS

# One pair's choice between two loaded paths. The fields are those of `Choice`; the bounds share out
# a path's flow among all the choices that draw on it, so that none can overdraw it.
MEMBER = np.dtype(
    [
        ("pair", np.int32),
        ("segment", np.int32),  # NONE if its segment is too small to be kept
        ("cheap", np.int32),
        ("expensive", np.int32),
        ("trips", np.float64),
        ("below", np.float64),
        ("min_amount", np.float64),
        ("max_amount", np.float64),
    ]
)


class Reduction(NamedTuple):
    segments: Segments
    members: Records
    link_count: int


def reduce_to_segments(
    branches: Branches, active: Ints, traffic: Traffic, threads: int
) -> Reduction:
    """The program on the choices of the `active` pairs."""
    room = (np.diff(branches.first)[active] - 1).sum()
    members, keys = np.empty(room, MEMBER), np.empty(room, np.uint64)
    count = _list_members(branches, active, members, keys)
    members, (segment, distinct) = members[:count], pd.factorize(keys[:count])

    # A frontier can move as much as its lighter side holds. Tied paths can swap all their flow.
    sides = -members["min_amount"], members["max_amount"]
    sizes = np.where(members["below"] == SAME_CLASS, np.maximum(*sides), np.minimum(*sides))
    sizes = np.bincount(segment, sizes, len(distinct)).astype(np.float64)
    choices = largest(sizes, tuning.FROZEN_CHOICES, tuning.MAX_SEGMENTS)
    number = np.full(len(distinct), NONE)
    number[choices] = np.arange(len(choices))
    members["segment"] = number[segment]

    demands = largest(branches.stiffness, tuning.FROZEN_DEMANDS, tuning.MAX_SEGMENTS)
    records = np.zeros(len(choices) + len(demands), SEGMENT)
    records["pair"][len(choices) :] = demands
    examples = np.empty(len(choices), MEMBER)
    room, amount = np.zeros(len(records), np.int64), np.zeros(len(records))
    _add_up(branches, members, records, examples, room)
    at = offsets(room)
    links, weight = np.empty(at[-1], np.uint32), np.empty(at[-1])
    segments = Segments(
        branches.pairs, branches.knots, records, len(choices), links, weight, amount
    )

    def store(span: tuple[int, int]) -> None:
        _store_directions(branches, examples, traffic.fork(1), segments, span, at[span[0]])

    run_each(store, _spans(len(records)), threads)
    return Reduction(segments, members, len(traffic.flow))


def expand(reduction: Reduction, branches: Branches, threads: int) -> Floats:
    """Share the segments' amounts among the pairs' paths. Returns the change of the link flows."""
    segments, before = reduction.segments, branches.flow.copy()
    _share_amounts(segments, reduction.members, branches.flow, np.zeros(segments.choice_count))
    _scale_demands(segments, branches)

    def load(span: tuple[int, int]) -> Floats:
        change = np.zeros(reduction.link_count)
        _load_change(branches, before, span, change)
        return change

    return np.asarray(sum(run_each(load, _spans(len(branches.pairs)), threads)))


def _spans(count: int) -> list[tuple[int, int]]:
    """Ranges for threads to share, which do not depend on how many those are."""
    parts = min(1 + count // tuning.MANY, tuning.MAX_LANES // 2)
    return list(pairwise(count * part // parts for part in range(parts + 1)))


def largest(sizes: Floats, frozen_share: float, most: int) -> Ints:
    """The indices of the positive sizes, without the smallest if they are many."""
    kept = np.flatnonzero(sizes > 0)
    if len(kept) > tuning.MANY:
        ranked = np.sort(sizes[kept])
        frozen = np.searchsorted(np.cumsum(ranked), frozen_share * ranked.sum())
        frozen = min(max(int(frozen), len(kept) - most), len(kept) - tuning.MANY)
        kept = kept[sizes[kept] >= ranked[frozen]]
    return kept


@kernel
def _list_members(branches: Branches, active: Ints, members: Records, keys: Hashes) -> int:
    """Returns their count. Members with equal keys face the same choice."""
    count = 0
    for number in active:
        begin = count
        count += _list_choices(branches, number, members[begin:])
        own = members[begin:count]
        for index, member in enumerate(own):
            member.min_amount = -branches.flow[member.cheap] / _uses(own, member.cheap)
            member.max_amount = branches.flow[member.expensive] / _uses(own, member.expensive)
            keys[begin + index] = _key(branches, member)
    return count


@kernel
def _list_choices(branches: Branches, number: int, members: Records) -> int:
    """Tie each loaded path of a pair to the heaviest of its class, and that to the class below."""
    flow, begin, stop = branches.flow, branches.first[number], branches.first[number + 1]
    trips, below, lower, count = total_flow(flow, begin, stop), 0.0, NONE, 0
    while begin < stop:
        end = int(branches.paths[begin].class_end)
        leader = heaviest(flow, begin, end, NONE)
        for path in range(begin, end):
            if flow[path] > 0.0 and (path != leader or lower != NONE):
                member, count = members[count], count + 1
                member.pair, member.trips, member.below = number, 0.0, SAME_CLASS
                if path == leader:
                    member.cheap, member.expensive = lower, leader
                    member.trips, member.below = trips, below
                elif np.int64(branches.hashes[path] - branches.hashes[leader]) < 0:
                    member.cheap, member.expensive = path, leader  # the same way round in all pairs
                else:
                    member.cheap, member.expensive = leader, path
        below += total_flow(flow, begin, end)
        begin, lower = end, lower if leader == NONE else leader
    return count


@kernel
def _uses(members: Records, path: int) -> int:
    count = 0
    for member in members:
        count += (member.cheap == path) | (member.expensive == path)
    return count


@kernel
def _key(branches: Branches, member: Record) -> np.uint64:
    cheap, expensive, paths = member.cheap, member.expensive, branches.paths
    user_class = branches.pairs[member.pair].user_class
    population = member.pair if branches.vot_varies[user_class] else -1 - user_class
    key = mixed(branches.hashes[cheap] - branches.hashes[expensive])
    key += np.uint64(2 * population + (member.below == SAME_CLASS))
    key = mixed(key) + difference_key(branches.price[expensive], branches.price[cheap])
    key = mixed(key) + difference_key(paths[cheap].own_time, paths[expensive].own_time)
    return np.uint64(key)


@kernel
def _add_up(
    branches: Branches, members: Records, records: Records, examples: Records, room: Ints
) -> None:
    """Fill the choices from their members, and bound the links of each segment's direction."""
    paths = branches.paths
    for member in members:
        if member.segment != NONE:
            segment = records[member.segment]
            if room[member.segment] == 0:
                examples[member.segment] = member
                cheap, dear = paths[member.cheap], paths[member.expensive]
                room[member.segment] = 1 + cheap.end - cheap.begin + dear.end - dear.begin
            segment.trips += member.trips
            segment.below = (
                SAME_CLASS if member.below == SAME_CLASS else segment.below + member.below
            )
            segment.min_amount += member.min_amount
            segment.max_amount += member.max_amount
    for number in range(len(examples), len(records)):
        pair = records[number].pair
        room[number] = branches.trunk_end[pair] - paths[branches.first[pair]].begin


@kernel
def _store_directions(
    branches: Branches,
    examples: Records,
    traffic: Traffic,
    segments: Segments,
    span: tuple[int, int],
    at: int,
) -> None:
    for number in range(span[0], span[1]):
        segment, scratch = segments.records[number], traffic.scratch
        if number < len(examples):
            cheap, expensive = examples[number].cheap, examples[number].expensive
            segment.pair = examples[number].pair
            segment.price_step = branches.price[expensive] - branches.price[cheap]
            segment.own_cost = branches.paths[cheap].own_time - branches.paths[expensive].own_time
            direction = path_difference(branches, scratch, cheap, expensive)
        else:
            segment.trips, segment.own_cost = own_cost(branches, segment.pair)
            segment.min_amount, segment.max_amount = -segment.trips, np.inf
            direction = mean_path(branches, scratch, segment.pair, segment.trips)
        segment.begin = at
        for index, link in enumerate(direction.links):
            segments.links[at], segments.weight[at] = link, direction.weight[index]
            segment.time_scale += traffic.time[link]
            at += 1
        segment.end = at


@kernel
def _fair_share(segments: Segments, member: Record) -> float:
    """What brings a member to its segment's frontier VOT, as far as its bounds allow."""
    segment, amount = segments.records[member.segment], segments.amount[member.segment]
    if segment.below == SAME_CLASS:
        return 0.0
    target = member.trips * (segment.below + amount) / segment.trips - member.below
    return float(min(max(target, member.min_amount), member.max_amount))


@kernel
def _share_amounts(segments: Segments, members: Records, flow: Floats, given: Floats) -> None:
    """What the fair shares leave of an amount goes by the room that each member still has."""
    for member in members:
        if member.segment != NONE:
            given[member.segment] += _fair_share(segments, member)
    for member in members:
        number = member.segment
        if number == NONE:
            continue
        segment, amount = segments.records[number], _fair_share(segments, member)
        rest = segments.amount[number] - given[number]
        room = (member.max_amount if rest > 0.0 else member.min_amount) - amount
        all_room = (segment.max_amount if rest > 0.0 else segment.min_amount) - given[number]
        amount += room * (rest / all_room if abs(rest) < abs(all_room) else 1.0)
        amount = min(max(amount, -flow[member.cheap]), flow[member.expensive])
        flow[member.cheap] += amount
        flow[member.expensive] -= amount


@kernel
def _scale_demands(segments: Segments, branches: Branches) -> None:
    for number in range(segments.choice_count, len(segments.records)):
        segment = segments.records[number]
        for path in range(branches.first[segment.pair], branches.first[segment.pair + 1]):
            branches.flow[path] *= max(1.0 + segments.amount[number] / segment.trips, 0.0)


@kernel
def _load_change(
    branches: Branches, before: Floats, span: tuple[int, int], link_flow: Floats
) -> None:
    for number in range(span[0], span[1]):
        pair, total, stop = branches.pairs[number], 0.0, branches.first[number + 1]
        for path in range(branches.first[number], stop):
            change = pair.pce * (branches.flow[path] - before[path])
            if change != 0.0:
                total += change
                for step in range(branches.paths[path].begin, branches.paths[path].end):
                    link_flow[branches.links[np.uint64(step)]] += change
        if total != 0.0:
            for step in range(branches.paths[stop - 1].end, branches.trunk_end[number]):
                link_flow[branches.links[np.uint64(step)]] += total
