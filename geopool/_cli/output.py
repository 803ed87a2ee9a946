"""What commands print: results to standard output, warnings and errors to standard error."""

import json
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click
import numpy as np
import pandas as pd

from geopool._errors import GeopoolError, GeopoolWarning, Spelling, spell

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace an existing output.")

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def echo(text: object = "", *, err: bool = False) -> None:
    """Print text. Control characters from users' files cannot drive the terminal."""
    click.echo(_CONTROL.sub("?", str(text)), err=err)


def echo_json(value: object) -> None:
    """Print strict JSON. Missing and infinite numbers become null, and a table a list of rows."""
    click.echo(json.dumps(_plain(value), indent=2, allow_nan=False))


def echo_table(table: pd.DataFrame, *, as_json: bool = False, digits: int = 4) -> None:
    """Print a table, with its index if that has a name."""
    if as_json:
        echo_json(table)
        return
    shown = table.rename_axis(None) if table.index.nlevels == 1 else table
    with pd.option_context("display.max_colwidth", None):
        text = shown.to_string(
            index=any(table.index.names), na_rep="", float_format=lambda v: f"{v:.{digits}f}"
        )
    echo("\n".join(line.rstrip() for line in text.splitlines()))


def echo_lacking(lacking: Mapping[str, int]) -> None:
    """Print how many cells each source lacks, if any does."""
    if any(lacking.values()):
        counts = "; ".join(f"{name} {count:,}" for name, count in lacking.items())
        echo(f"Cells that each source lacks: {counts}")


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=not any(value.index.names)).to_dict("records")
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, bool | int | float) else str(value)


@contextmanager
def plain_errors(spelling: Callable[[], Spelling]) -> Iterator[None]:
    """Print each warning once as a plain line, and end on bad input with status 1.

    `spelling` is asked for when it is needed, as a group learns late which command runs.
    """
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            echo(f"Warning: {spell(message, spelling())}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", GeopoolWarning)
        warnings.showwarning = show
        try:
            yield
        except BrokenPipeError:
            raise
        except (GeopoolError, OSError) as error:
            raise click.ClickException(_CONTROL.sub("?", spell(error, spelling()))) from None
        except MemoryError as error:
            raise click.ClickException(f"Out of memory. {error}") from None
