"""Writing a result's tables, reading them back exactly, and noticing one that has been changed.

A hash of the file would not survive a spreadsheet that only saves it again, with other line ends,
quotes and last digits. So each column has control totals, for the sizes of its numbers, and a
checksum, for all that must come back exactly: text, whole numbers and signs.
"""

import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from pricetime.formulation.support.errors import InputError
from pricetime.formulation.support.frames import TEXT
from pricetime.formulation.support.labels import as_text, from_text
from pricetime.formulation.support.threads import made_ahead
from pricetime.formulation.support.writing.csv_text import write_csv

_TYPES = {"integer": pa.int64(), "number": pa.float64(), "text": pa.large_string()}
_KINDS = {"i": "integer", "f": "number"}
_RESAVE_TOLERANCE = 1e-8
"""Saving a table again with ten digits changes its totals by less than this, relatively."""
_NEGATIVE_ROUNDING = -1e-6
"""An interior-point solver may leave a bound of zero by up to about its tolerance."""


class _Controls:
    """The control totals and checksums of a table, which may come in blocks of rows."""

    def __init__(self) -> None:
        self.rows = 0
        self.columns: dict[str, str] = {}
        self.totals: dict[str, tuple[int, float]] = {}
        """The count of filled cells, and the sum of their finite sizes times their row numbers."""
        self.checksums: dict[str, int] = {}

    def add(self, block: pd.DataFrame) -> pd.DataFrame:
        for name, cells in block.items():
            kind = self.columns[name] = _KINDS.get(cells.dtype.kind, "text")
            sizes = cells.astype(TEXT).str.len() if kind == "text" else cells.abs()
            sizes = sizes.to_numpy(np.float64, na_value=np.nan)
            rows = np.flatnonzero(np.isfinite(sizes))
            count, total = self.totals.get(name, (0, 0.0))
            total += float((sizes[rows] * (self.rows + rows + 1)).sum())
            self.totals[name] = count + int(cells.count()), total
            for part in _exact_bytes(cells, kind):
                self.checksums[name] = zlib.crc32(part, self.checksums.get(name, 0))
        self.rows += len(block)
        return block


def _exact_bytes(cells: pd.Series, kind: str) -> Iterator[Any]:
    if kind != "text":
        values = cells.to_numpy()
        yield np.ascontiguousarray(values.astype("<i8") if kind == "integer" else values < 0)
        return
    texts = pa.table({"texts": cells.dropna()})["texts"].cast(pa.large_string())
    for chunk in texts.chunks:
        whole = pa.LargeListArray.from_arrays([0, len(chunk)], chunk)
        yield compute.binary_join(whole, pa.scalar("", pa.large_string()))[0].as_buffer()


def write_table(
    index: dict[str, Any], name: str, blocks: Iterable[pd.DataFrame], path: Path
) -> None:
    """Write a table, and enter what `read_table` needs in the folder's index.

    That includes the columns' types: a CSV file cannot say whether the id 007 is a number.
    """
    controls = _Controls()
    write = _write_parquet if path.suffix == ".parquet" else write_csv
    write(made_ahead(map(controls.add, blocks)), path)
    shape = {"rows": controls.rows, "columns": controls.columns, "totals": controls.totals}
    index.setdefault("tables", {})[name] = shape
    index.setdefault("checksums", {})[name] = controls.checksums


def _write_parquet(blocks: Iterable[pd.DataFrame], path: Path) -> None:
    """Paths from one origin begin alike, so each is stored as what it adds to the one before."""
    from pyarrow import parquet

    tables = (pa.Table.from_pandas(block, preserve_index=False) for block in blocks)
    first = next(tables)
    with parquet.ParquetWriter(
        path,
        first.schema.remove_metadata(),
        compression="zstd",
        compression_level=6,
        use_dictionary=["class", "origin", "destination"],
        column_encoding={"links": "DELTA_BYTE_ARRAY", "flow": "BYTE_STREAM_SPLIT"},
    ) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _read_parquet(path: Path, columns: Mapping[str, str]) -> pd.DataFrame:
    from pyarrow import parquet

    schema = pa.schema({name: _TYPES[kind] for name, kind in columns.items()})
    try:
        with parquet.ParquetFile(path) as file:
            read = file.read().select(schema.names).cast(schema)
    except (OSError, KeyError, pa.ArrowException) as error:
        raise _changed(path, str(error)) from None
    return read.to_pandas(types_mapper={_TYPES["text"]: TEXT}.get)


def read_table(folder: Path, index: Mapping[str, Any], name: str) -> pd.DataFrame:
    is_parquet = f"{name}.parquet" in index["files"]
    path, shape = folder / f"{name}.{'parquet' if is_parquet else 'csv'}", index["tables"][name]
    table, now = (_read_parquet if is_parquet else _parse)(path, shape["columns"]), _Controls()
    if len(table) != shape["rows"]:
        raise _changed(path, f"it has {len(table)} rows where {shape['rows']} were written")
    now.add(table)
    for column, (count, total) in shape["totals"].items():
        if now.totals[column][0] != count:
            raise _changed(path, f"cells of its column {column} have been emptied or filled")
        if not math.isclose(now.totals[column][1], total, rel_tol=_RESAVE_TOLERANCE):
            raise _changed(path, f"its column {column} has been sorted, rounded or edited")
    if "checksums" not in index:
        _check_signs(path, table, index)
    for column, checksum in index.get("checksums", {}).get(name, {}).items():
        if now.checksums.get(column, 0) != checksum:
            what = "a sign" if shape["columns"][column] == "number" else "a cell"
            raise _changed(path, f"{what} in its column {column} has been edited")
    return table


def _check_signs(path: Path, table: pd.DataFrame, index: Mapping[str, Any]) -> None:
    """The first release wrote no checksums, but few of its columns can hold a negative number:
    the objective, and what comes of the user's own Pyomo constraints."""
    is_own = table["kind"] != "custom" if "kind" in table else True
    for column, cells in table.select_dtypes(float).items():
        is_negative = cells < _NEGATIVE_ROUNDING
        if column == "objective":
            is_wrong = (cells.tail(1) * index["objective"] < 0).any()
        elif column == "surcharge":
            is_wrong = index["method"] != "ipopt" and is_negative.any()
        else:
            is_wrong = (is_negative & is_own).any()
        if is_wrong:
            raise _changed(path, f"a sign in its column {column} has been edited")


def _parse(path: Path, columns: Mapping[str, str]) -> pd.DataFrame:
    types = {as_text(name): _TYPES[kind] for name, kind in columns.items()}
    options = csv.ConvertOptions(column_types=types, include_columns=list(types))
    try:
        parsing = csv.ParseOptions(newlines_in_values=True)
        read = csv.read_csv(path, parse_options=parsing, convert_options=options)
    except pa.ArrowKeyError:
        header = f"its first line is not {','.join(types)}, with commas and in UTF-8"
        raise _changed(path, header) from None
    except (OSError, pa.ArrowException) as error:
        raise _changed(path, str(error)) from None
    table = read.rename_columns(list(columns)).to_pandas(types_mapper={_TYPES["text"]: TEXT}.get)
    for name, kind in columns.items():
        if kind == "text" and table[name].str.startswith("'").any():
            table[name] = table[name].map(from_text, na_action="ignore").astype(TEXT)
    return table


def _changed(path: Path, how: str) -> InputError:
    return InputError(
        f"{path} is not as pricetime wrote it: {how}. Solve again, and edit a copy of the table."
    )
