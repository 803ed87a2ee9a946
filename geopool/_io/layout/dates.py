"""Splits a series into one output per date."""

from typing import Any

import pandas as pd

from geopool._errors import InputError, join_words

FIELD = "{date}"


def by_date(obj: Any, path: str) -> list[tuple[str, Any]]:
    """The name and the contents of each file. Only a name with ``{date}`` gives several."""
    if FIELD not in path or not hasattr(obj, "dims"):
        return [(path, obj)]
    dims = [
        dim
        for dim in obj.dims
        if dim in ("time", "date") or isinstance(obj.indexes.get(dim), pd.DatetimeIndex)
    ]
    if len(dims) != 1:
        raise InputError(
            f"{path}: {FIELD} needs one dimension of dates, but the data have "
            f"{join_words(obj.dims)}. Name that dimension time, or leave out {FIELD}."
        )
    dates = obj.get_index(dims[0])
    if hasattr(dates, "strftime"):
        days = dates.strftime("%Y-%m-%d")
        dates = days if days.is_unique else dates.strftime("%Y-%m-%dT%H%M%S")
    names = [path.replace(FIELD, str(date).replace("/", "-").replace("\\", "-")) for date in dates]
    if len(set(names)) < len(names):
        raise InputError(f"{path}: a date stands twice, so two maps would share a file. Drop one.")
    return [(name, obj.isel({dims[0]: at}, drop=True)) for at, name in enumerate(names)]
