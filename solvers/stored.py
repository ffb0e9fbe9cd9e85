"""Reading a result's tables back exactly as they were, and noticing one that is not whole."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from ..formulation.errors import InputError
from ..formulation.labels import from_text

_TYPES = {"integer": pa.int64(), "number": pa.float64(), "text": pa.large_string()}


def describe_tables(tables: Mapping[str, pd.DataFrame]) -> dict[str, object]:
    """What `read_table` needs: a CSV file cannot say whether the id 007 is a number."""
    kinds = {"i": "integer", "f": "number"}
    return {
        name: {
            "rows": len(table),
            "columns": {
                column: kinds.get(dtype.kind, "text") for column, dtype in table.dtypes.items()
            },
        }
        for name, table in tables.items()
    }


def read_table(path: Path, rows: int, columns: Mapping[str, str]) -> pd.DataFrame:
    types = {name: _TYPES[kind] for name, kind in columns.items()}
    options = csv.ConvertOptions(column_types=types, include_columns=list(types))
    try:
        parsing = csv.ParseOptions(newlines_in_values=True)
        table = csv.read_csv(path, parse_options=parsing, convert_options=options).to_pandas()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is not as pricetime wrote it ({error}). Solve again.") from None
    if len(table) != rows:
        raise InputError(f"{path} has {len(table)} rows where {rows} were written. Solve again.")
    for name, kind in columns.items():
        if kind == "text" and table[name].str.startswith("'").any():
            table[name] = table[name].map(from_text)
    return table
