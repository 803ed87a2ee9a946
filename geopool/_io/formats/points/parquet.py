"""Parquet tables, through pyarrow."""

import datetime
import gzip
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geopool._errors import InputError
from geopool._extras import import_optional
from geopool._io.formats.base import Format, PointTable
from geopool._types import PathLike

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


def recognizes(path: Path, head: bytes) -> bool:
    """Whether the magic number is followed by binary data: a column of text may be called PAR1."""
    return head.startswith(b"PAR1") and bool(re.search(rb"[\x00-\x08\x15]", head[4:64]))


def read_points(path: PathLike) -> PointTable:
    """The columns as numbers or as text, with the rows counted from 1."""
    arrow = import_optional("pyarrow", path)
    parquet = import_optional("pyarrow.parquet", path)
    try:
        data = Path(path).expanduser().read_bytes()
        data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
        stored = parquet.ParquetFile(io.BytesIO(data), page_checksum_verification=True).read()
        columns = _named_ranges(stored)
        for name, column in zip(stored.column_names, stored.columns, strict=True):
            if name in columns:
                raise InputError(f"{path} has two columns named {name!r}. Rename or remove one.")
            if not (_UNNAMED_INDEX.fullmatch(name) and arrow.types.is_integer(column.type)):
                columns[name] = _values(column, arrow)
        table = pd.DataFrame(columns)
    except InputError:
        raise
    except Exception as error:  # pyarrow lets the errors of Thrift, JSON and the codecs through
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0]
        raise InputError(
            f"{path} is a damaged or truncated Parquet file ({cause}). Export or copy it again."
        ) from None
    return PointTable(table.set_axis(np.arange(1, len(table) + 1)))


def _named_ranges(stored: Any) -> dict[str, "pd.Series[Any]"]:
    """pandas keeps an index of evenly spaced integers in the metadata alone."""
    columns: dict[str, pd.Series[Any]] = {}
    for index in (stored.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("name") not in (None, *stored.column_names):
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == stored.num_rows:
                columns[str(index["name"])] = pd.Series(values)
    return columns


def _values(column: Any, arrow: Any) -> "pd.Series[Any]":
    types = arrow.types
    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if types.is_floating(column.type):
        return pd.Series(column.to_numpy(), dtype=float)
    if types.is_decimal(column.type):
        return pd.Series(column.to_pylist(), dtype=float)
    if types.is_integer(column.type):
        values = column.to_numpy()
        # Floats would round a long identifier, so that becomes text.
        if not (np.abs(values.astype(float)) >= 2**53).any():
            return pd.Series(values, dtype=float if column.null_count else np.int64)
    return pd.Series([_text(value) for value in column.to_pylist()], dtype=str)


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        text = value.decode(errors="replace")
        return text.strip() if text.isprintable() and "\ufffd" not in text else value.hex()
    return "" if value is None else str(value).strip()


FORMAT = Format("Parquet", (".parquet", ".pq"), recognizes, read_points=read_points)
