"""Given flows in any form: a result or its folder, a program, or a table of paths or links."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pricetime.formulation.model import Model
from pricetime.formulation.network.dependence import held_tolls
from pricetime.formulation.paths.enumeration import simple_paths
from pricetime.formulation.paths.loading import routed_flow
from pricetime.formulation.paths.path_set import PathSet
from pricetime.formulation.support.arrays import Floats
from pricetime.formulation.support.errors import InputError
from pricetime.formulation.support.notes import Note, at_level
from pricetime.instances.dialects.cube import with_plain_ends
from pricetime.instances.formats.reading import read_table
from pricetime.instances.network.link_tables import LINK_NAMES
from pricetime.instances.tables.labels import locate
from pricetime.instances.tables.messages import counted
from pricetime.instances.tables.table import Table, column_key
from pricetime.instances.tables.unread import warn_of_unread
from pricetime.solvers.results.path_table import (
    pair_labels,
    paths_from_table,
    quoted_id,
)
from pricetime.solvers.results.result import Result

from .links import (
    FLOW_COLUMNS,
    MULTIPLIER,
    LinkRows,
    amounts,
    flow_rows,
    link_rows,
    round_off,
    without_round_off,
)
from .paths import PATH_COLUMNS, STEPS, path_flows, table_paths
from .tolls import held_tolls_from, held_tolls_in

Source: TypeAlias = pd.DataFrame | str | PathLike[str]
"""A table, or its file."""
Program: TypeAlias = Any
"""A Pyomo model from `program`."""
_COLUMNS = (*LINK_NAMES, *FLOW_COLUMNS, *PATH_COLUMNS)
_OUTCOME = re.compile(
    r"toll|price|cost|limit|surcharge|vehicles.+|vehicledistance"
    r"|(preload|delayfactor|pce|volume)(ab|ba|tot|max)|(ab|ba|tot)flowpce"
)
"""Columns of our own results, of TNTP's, AequilibraE's and TransCAD's that look like inputs."""


@dataclass(frozen=True, eq=False)
class GivenFlows:
    """An assignment from outside, with as much as its source tells."""

    flow: Floats
    """By link, in PCE and with the preload."""
    paths: PathSet | None = None
    class_flow: Floats | None = None
    """Vehicles by class and link."""
    trips: Floats | None = None
    multipliers: Floats | None = None
    """By row of `model.limits`; NaN where none is given."""
    tolls: Floats | None = None
    """In the order of `held_tolls`; NaN where none is given."""
    gap: float | None = None
    """The gap that the flows claim."""
    notes: list[Note] = field(default_factory=list)


def read_flows(model: Model, source: object, *, strict: bool = True) -> GivenFlows:
    """Flows from any form. A path that is not legal is refused, or left out if not `strict`."""
    source = opened(source)
    if isinstance(source, Result):
        return _from_result(model, source)
    if _is_program(source):
        given = _from_paths(model, _program_paths(model, source, strict=strict))
        return replace(given, multipliers=_program_multipliers(model, source))
    table = _read(_as_table(model, source), "the table of flows", _COLUMNS)
    if table.has(*STEPS):
        used = table.select(path_flows(table) > 0)
        given = _from_paths(model, table_paths(model, used, strict=strict))
    elif with_plain_ends(table).has(*LINK_NAMES) and len(table):
        given = _from_links(model, table)
    else:
        raise InputError(
            f"{table.name} lists no paths and no links. Give rows with a `flow`, and with `links` "
            "or `nodes` for paths, or `link_id` or `from_node` and `to_node` for links."
        )
    warn_of_unread(table)
    return replace(given, notes=[*at_level(table.notes.lines, "note"), *given.notes])


def read_paths(model: Model, source: object) -> PathSet:
    """The paths to solve over: "all" simple ones, or those of any form, with or without flow."""
    if isinstance(source, str) and source == "all":
        return simple_paths(model)
    source = opened(source)
    if isinstance(source, Result):
        return paths_from_table(model, source.paths)
    if _is_program(source):
        return _program_paths(model, source, strict=True)
    is_file = isinstance(source, str | PathLike) and Path(source).exists()
    if not (is_file or isinstance(source, pd.DataFrame)):
        raise InputError(
            'paths must be "all", a Result or its folder, a program, or a table of paths or its '
            f"file, not {source!r}. The paths that a solve finds are in Result.paths without it."
        )
    table = _read(_as_table(model, source), "the table of paths", _COLUMNS)
    if not table.has(*STEPS):
        raise InputError(f"{table.name} has no column `links` or `nodes`, and so lists no paths.")
    paths = table_paths(model, table, strict=True)
    warn_of_unread(table)
    return paths


def opened(source: object, period: str = "") -> object:
    """The result in a folder, and of a day's result that of `period`. Other sources stay."""
    is_folder = isinstance(source, str | PathLike) and Path(source).is_dir()
    source = Result.load(source) if is_folder else source  # type: ignore[arg-type]
    return source.period(period) if isinstance(source, Result) and source.periods else source


def read_multipliers(model: Model, source: Source) -> Floats:
    """Multipliers from a table like limits.csv or links.csv. An unlisted link limit has 0."""
    table = _read(source, "the table of multipliers", (*LINK_NAMES, *MULTIPLIER, "name", "kind"))
    if table.has(*LINK_NAMES) or not table.has("name"):
        multipliers = _link_multipliers(model, link_rows(table, model.network))
    else:
        multipliers = _named_multipliers(model, table.select(table.texts("kind") != "custom"))
    warn_of_unread(table)
    return multipliers


def _as_table(model: Model, source: object) -> Source:
    """A file as it is, and a table, array, Series or mapping as a DataFrame of plain cells."""
    ids = model.network.link_ids
    if isinstance(source, str | PathLike):
        return source
    if isinstance(source, pd.DataFrame):
        return source.apply(lambda cells: cells.map(_listed) if cells.dtype == object else cells)
    if isinstance(source, Mapping):
        return pd.DataFrame({"link_id": list(source), "flow": list(source.values())})
    if isinstance(source, pd.Series) and any(source.index.names):
        return source.to_frame(source.name or "flow")
    if isinstance(source, pd.Series) and not source.index.equals(pd.RangeIndex(len(ids))):
        return pd.DataFrame({"link_id": source.index, "flow": source.to_numpy()})
    if isinstance(source, pd.Series | np.ndarray | list | tuple) and len(source) == len(ids):
        return pd.DataFrame({"link_id": ids, "flow": list(source)})
    raise InputError(
        "Expected flows as a Result or its folder, a program, a table or its file, or a number "
        f"for each of the {len(ids):,} links, not {source!r:.80}."
    )


def _listed(cell: object) -> object:
    """A list of ids as paths.csv writes it; any other cell as it is."""
    if not isinstance(cell, list | tuple | np.ndarray):
        return cell
    return " ".join(quoted_id(str(each)) for each in cell)


def _read(source: Source, name: str, expected: tuple[str, ...]) -> Table:
    table = read_table(source, name=name, expected=expected)
    for position, column in enumerate(table.columns):
        if _OUTCOME.fullmatch(column_key(column)):
            table.claim(position, "it follows from the scenario and the flows")
    return table


def _named_multipliers(model: Model, table: Table) -> Floats:
    limits, links = model.limits, len(model.limits.limited_links)
    names, kinds = table.labels("name"), table.texts("kind")
    of_link = locate(names, model.network.link_ids[limits.limited_links])
    of_constraint = locate(names, np.array(limits.names[links:], object))
    is_constraint = (of_constraint >= 0) & (kinds != "link")
    row = np.where(is_constraint, links + of_constraint, of_link)
    table.refuse(
        row < 0,
        lambda at: f"the scenario has no limit {names[at]}",
        "Name a limited link by its id, or a constraint.",
    )
    table.refuse_repeats(row, lambda at: f"the limit {names[at]}")
    multipliers = np.zeros(len(limits))
    multipliers[row] = amounts(table, *MULTIPLIER)
    return multipliers


def _link_multipliers(model: Model, rows: LinkRows) -> Floats:
    network, limits = model.network, model.limits
    rows.table.position(*MULTIPLIER)
    by_link = np.nan_to_num(rows.values(*MULTIPLIER))
    rows.table.refuse(
        ((by_link > round_off(by_link)) & np.isinf(network.limit))[rows.links],
        lambda row: f"link {network.link_ids[rows.links[row]]} has a multiplier but no limit",
        "Give the scenario that limit, or remove the multiplier.",
    )
    constraints = len(limits) - len(limits.limited_links)
    return np.append(by_link[limits.limited_links], np.full(constraints, np.nan))


def _is_program(source: object) -> bool:
    return hasattr(source, "component_data_objects") and hasattr(source, "route")


def _program_paths(model: Model, m: Program, *, strict: bool) -> PathSet:
    rows = [(*key[:3], m.route[key], flow.value) for key, flow in m.path_flow.items()]
    table = pd.DataFrame(rows, columns=["class", "origin", "destination", "links", "flow"])
    table["flow"] = without_round_off(table["flow"].to_numpy(np.float64))
    return paths_from_table(model, table, strict=strict)


def _program_multipliers(model: Model, m: Program) -> Floats:
    """Minus the duals of the limits; NaN where the program has none, as before it is solved."""
    links, duals = len(model.limits.limited_links), getattr(m, "dual", {})
    multipliers = np.full(len(model.limits), np.nan)
    for row, name in enumerate(model.limits.names):
        limits = m.link_limit if row < links else m.joint_limit
        if name in limits and limits[name] in duals:
            multipliers[row] = max(-duals[limits[name]], 0.0)
    return multipliers


def _from_paths(model: Model, paths: PathSet) -> GivenFlows:
    return GivenFlows(model.network.preload + routed_flow(model, paths), paths)


def _from_links(model: Model, table: Table) -> GivenFlows:
    network, notes = model.network, []
    rows, flow = flow_rows(table, network)
    if missing := int(np.isnan(flow).sum()):
        text = f"{table.name} leaves out {counted(missing, 'link')}, taken to carry no trips."
        notes.append(Note("note", text))
    flow = np.where(np.isnan(flow), network.preload, flow)
    if (short := np.flatnonzero(flow < network.preload * (1 - 1e-6))).size:
        raise InputError(
            f"{table.name}: link {network.link_ids[short[0]]} has a flow of {flow[short[0]]:g}, "
            f"below its preload of {network.preload[short[0]]:g}. Give flows with the preload."
        )
    is_held = held_tolls(model.problem).size > 0
    return GivenFlows(
        flow,
        class_flow=_class_flow(model, rows, flow, notes),
        multipliers=None if rows.table.blank(*MULTIPLIER).all() else _link_multipliers(model, rows),
        tolls=held_tolls_from(rows.values("toll"), flow, model.problem) if is_held else None,
        notes=notes,
    )


def _class_flow(model: Model, rows: LinkRows, flow: Floats, notes: list[Note]) -> Floats | None:
    """Vehicles by class and link, if the table has them for several classes."""
    columns = [f"vehicles_{each.name}" for each in model.problem.classes]
    if len(columns) == 1 or not set(columns) <= set(rows.table.columns):
        return None
    positions = map(rows.table.columns.index, columns)  # Class names may differ by case alone.
    class_flow: Floats = np.nan_to_num(np.array([rows.values(position) for position in positions]))
    if np.allclose(model.network.preload + model.pce @ class_flow, flow, rtol=1e-6, atol=1e-6):
        return class_flow
    text = "The vehicles by class do not add up to the flows in PCE, and are ignored."
    notes.append(Note("note", text))
    return None


def _from_result(model: Model, result: Result) -> GivenFlows:
    links = result.links.drop(columns=["multiplier", "toll"])
    if result.has_paths:
        given = _from_paths(model, paths_from_table(model, result.paths))
    else:
        given = _from_links(model, read_table(links, name="the result's links"))
        od, labels = result.od, pd.DataFrame(pair_labels(model))
        if od[labels.columns].equals(labels):
            given = replace(given, trips=od["trips"].to_numpy(copy=True))
    limits = result.limits
    if (limits["kind"] == "custom").any() or "added_cost" in result.summary:
        text = "What extend added to the result's program is not in the scenario, and is ignored."
        given.notes.append(Note("note", text))
    multipliers = read_multipliers(model, limits.assign(multiplier=limits["multiplier"].clip(0)))
    tolls, gap = held_tolls_in(result, model.problem), result.summary["requested_gap"]
    return replace(given, multipliers=multipliers, tolls=tolls, gap=gap)
