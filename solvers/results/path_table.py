"""Paths as users see them: a table whose `links` column lists link ids."""

import csv
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from pricetime.formulation.model import Model
from pricetime.formulation.pairs import LOGNORMAL
from pricetime.formulation.paths.legality import path_faults
from pricetime.formulation.paths.path_set import PathSet, no_paths
from pricetime.formulation.paths.shares import share_ranges
from pricetime.formulation.support.arrays import Floats, Ints, Labels, offsets
from pricetime.formulation.support.errors import InputError
from pricetime.formulation.support.frames import TEXT
from pricetime.formulation.vot.weights import weight_terms

_STEPS_AT_ONCE = 1_000_000
"""The links of all paths in one block, which then takes some 30 MB as a table."""
_ROWS_AT_ONCE = 50_000
"""Paths read and checked together, which takes some 100 bytes for each of their links."""


def pair_labels(model: Model, pair: Ints | slice = slice(None)) -> dict[str, Any]:
    """The `class`, `origin` and `destination` columns for these pairs."""
    names = pd.array([each.name for each in model.problem.classes], dtype=TEXT)
    zones = label_array(model.network.zone_ids)
    return {
        "class": names.take(model.pairs["user_class"][pair]),
        "origin": zones.take(model.pairs["origin"][pair]),
        "destination": zones.take(model.pairs["destination"][pair]),
    }


def label_array(labels: Labels) -> Labels:
    return pd.array(labels, dtype=TEXT) if labels.dtype == object else labels


def in_blocks(model: Model, paths: PathSet) -> Iterator[tuple[slice, Model, PathSet]]:
    """Consecutive ranges of pairs, at least one, each with its part of the model and its paths."""
    steps = np.arange(_STEPS_AT_ONCE, len(paths.links), _STEPS_AT_ONCE)
    inner = np.unique(np.searchsorted(paths.first, np.searchsorted(paths.start, steps)))
    for begin, end in pairwise([0, *inner[inner < len(model.pairs)], len(model.pairs)]):
        yield slice(begin, end), model.part(np.arange(begin, end)), paths.between(begin, end)


def path_table(model: Model, paths: PathSet, link_time: Floats) -> pd.DataFrame:
    """The paths that carry flow."""
    return pd.concat(path_blocks(model, paths, link_time), ignore_index=True)


def path_blocks(model: Model, paths: PathSet, link_time: Floats) -> Iterator[pd.DataFrame]:
    """`path_table` in blocks of rows. As text, paths take several times the memory of a solve."""
    words = pa.array([quoted_id(str(each)) for each in model.network.link_ids], pa.large_string())
    for _, part, own in in_blocks(model, paths):
        used = own.take(np.flatnonzero(own.flow > 0))
        vot_from, vot_to = vot_ranges(part, used)
        steps = pa.LargeListArray.from_arrays(used.start, words.take(used.links))
        columns = {
            "flow": used.flow,
            "time": part.path_times(used, link_time),
            "price": used.price,
            "vot_from": vot_from,
            "vot_to": vot_to,
            "links": pd.array(compute.binary_join(steps, pa.scalar(" ", words.type)), dtype=TEXT),
        }
        yield pd.DataFrame(pair_labels(part, used.pair) | columns)


def vot_ranges(model: Model, paths: PathSet) -> tuple[Floats, Floats]:
    """By path: the VOTs, in money an hour, between which trips pay its price."""
    pairs, (below, above) = model.pairs[paths.pair], share_ranges(paths)
    per_hour, unbounded = model.problem.units_per_hour, pairs["vot_kind"] == LOGNORMAL
    low = per_hour / weight_terms(pairs, model.knots, below, 1 - below)[1]
    high = per_hour / weight_terms(pairs, model.knots, 1 - above, above)[1]
    low[unbounded & (below == 0)], high[unbounded & (above == 0)] = 0.0, np.inf
    return low, high


def quoted_id(label: str) -> str:
    """A link's id as a word of the column `links`."""
    needs_quotes = '"' in label or len(label.split()) != 1
    return '"' + label.replace('"', '""') + '"' if needs_quotes else label


def paths_from_table(model: Model, table: pd.DataFrame, *, strict: bool = True) -> PathSet:
    """Priced paths from the columns `origin`, `destination` and `links`, with `flow` if there is
    one, and `class` if there are several. `links` holds text, as in paths.csv, or lists of ids.

    A path that is not legal in this model is refused, or left out if not `strict`.
    """
    table = _with_defaults(model, table)
    pair = _pair_numbers(model, table)
    flow = pd.to_numeric(table["flow"], errors="coerce").to_numpy(np.float64, copy=True)
    faults = {"has a flow that is not a number of at least 0": ~(np.isfinite(flow) & (flow >= 0))}
    counts, steps = np.zeros(len(table), np.int64), [np.zeros(0, model.link_type)]
    for begin in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(begin, begin + _ROWS_AT_ONCE)
        start, links = _link_numbers(model.network.link_ids, table["links"].iloc[rows])
        for fault, found in path_faults(model, pair[rows], start, links):
            faults.setdefault(fault, np.zeros(len(table), bool))[rows] = found
        counts[rows] = np.diff(start)
        steps.append(links.astype(model.link_type))
    for fault, found in faults.items():
        if strict and found.any():
            row = table.iloc[int(found.argmax())]
            raise InputError(
                f"Row {found.argmax() + 1} of the paths, from {row['origin']} to "
                f"{row['destination']} by {row['links']}, {fault} ({found.sum()} rows in all)."
            )
    legal = np.flatnonzero(~np.any(list(faults.values()), axis=0))
    legal = legal[np.argsort(pair[legal], kind="stable")]
    listed = no_paths(0, model.link_type)._replace(
        start=offsets(counts), links=np.concatenate(steps), price=np.zeros(len(flow)), flow=flow
    )
    return model.priced(listed.take(legal, pair[legal], len(model.pairs)))


def _with_defaults(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    defaults: dict[str, object] = {"flow": 0.0}
    if len(model.problem.classes) == 1:
        defaults["class"] = model.problem.classes[0].name
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    if missing := [
        name for name in ("class", "origin", "destination", "links") if name not in table
    ]:
        raise InputError(f"The table of paths has no column {', '.join(missing)}.")
    return table


def find_labels(labels: Labels, wanted: object) -> Ints:
    """The index of each wanted id among `labels`, or -1; 7, 7.0 and "7" are the same id."""
    codes, distinct = pd.factorize(pd.Series(wanted), use_na_sentinel=False)
    index = {str(label): number for number, label in enumerate(labels.tolist())}
    found = [index.get(str(each), index.get(str(each).removesuffix(".0"), -1)) for each in distinct]
    return np.asarray(np.array(found, np.int64)[codes])


def _pair_numbers(model: Model, table: pd.DataFrame) -> Ints:
    names = np.array([each.name for each in model.problem.classes], object)
    zones, pairs = model.network.zone_ids, model.pairs
    wanted = [find_labels(names, table["class"])]
    wanted += [find_labels(zones, table[end]) for end in ("origin", "destination")]
    known = pd.MultiIndex.from_arrays([pairs["user_class"], pairs["origin"], pairs["destination"]])
    return np.asarray(known.get_indexer(pd.MultiIndex.from_arrays(wanted)))


def _link_numbers(link_ids: Labels, lists: pd.Series) -> tuple[Ints, Ints]:
    if not pd.api.types.is_string_dtype(lists) or lists.str.contains('"').any():
        split = pa.array([_split(cell) for cell in lists], pa.large_list(pa.string()))
    else:
        text = pa.array(lists.fillna("").astype(TEXT))
        split = compute.utf8_split_whitespace(compute.utf8_trim_whitespace(text))
    steps = pd.array(compute.list_flatten(split), dtype=TEXT)
    return offsets(np.asarray(compute.list_value_length(split))), find_labels(link_ids, steps)


def _split(cell: object) -> list[str]:
    if isinstance(cell, list | tuple | np.ndarray):
        return [str(label) for label in cell]
    return next(csv.reader([str(cell).strip()], delimiter=" ", skipinitialspace=True), [])
