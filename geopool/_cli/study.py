"""``geopool study``: the simulation studies, checked against the published tables."""

import textwrap
from pathlib import Path

import click
import pandas as pd

from geopool._cli.output import echo, echo_json, echo_table, json_option, overwrite_option
from geopool._errors import InputError, join_words
from geopool._io.files.atomic import check_target, replace_atomically
from geopool._io.text.tables import write_table
from geopool.studies._figures import FIGURES
from geopool.studies._harness import HORA, NAMES, StudyResult, run_study, study_name
from geopool.studies._on_grid import GRID_MODELS
from geopool.studies._setups import STUDIES

_SYMBOLS = {"weight": "w", "nu": "nu", "alpha": "a", "beta": "b"}


@click.command("study", short_help="Reproduce and check the published simulation studies.")
@click.argument("chosen", metavar="[NAME]...", nargs=-1)
@click.option("--seed", type=int, default=0, show_default=True, help="Seed of the simulation.")
@click.option("--repetitions", type=int, help="Number of draws.  [default: the paper's]")
@click.option(
    "--as-published", is_flag=True, help="Use the misprinted formulas behind Tables 6 and 7."
)
@click.option(
    "--on-grid", is_flag=True, help="Instead, fit on one 3D field, and pool and score on another."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write the full tables as CSV, and the paper's figures, to this folder.",
)
@overwrite_option
@json_option
def command(
    chosen: tuple[str, ...],
    seed: int,
    repetitions: int | None,
    as_published: bool,
    on_grid: bool,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Reproduce and check the published simulation studies.

    Runs the named studies, or all of them. A row is "ok" within sampling error of the paper,
    "known" if it differs for a known reason, and otherwise "failed", which gives exit status 1.

    \b
    Allard et al. (2012), Tables 4 to 7:
      independent, truncated-gaussian, truncated-gaussian-uneven,
      boolean, pluri-gaussian
    Hora et al. (2013), Tables 2 to 4:
      hora-2, hora-3, hora-4
    Indicator simulation against pooled transitions, only when named:
      simulation

    \b
    Examples:
      geopool study -o results
      geopool study pluri-gaussian --as-published
      geopool study --on-grid
    """
    everything = GRID_MODELS if on_grid else NAMES
    names = list(dict.fromkeys(study_name(name, on_grid=on_grid) for name in chosen) or everything)
    files = {study: _files(output, study, as_published, on_grid) for study in names}
    # Refuse to overwrite before the simulations, not after them.
    for path in (path for paths in files.values() for path in paths):
        check_target(path, overwrite=overwrite)
    tables = {}
    for study in names:
        result = run_study(study, repetitions, seed, as_published=as_published, on_grid=on_grid)
        tables[study] = result.table
        if not as_json:
            _show(study, result)
            if _has_misprint(study) and not as_published and not on_grid:
                echo("To use the misprinted formula, as the paper did, pass --as-published.\n")
        _save(study, result, files[study], overwrite)
    if as_json:
        echo_json(tables)
    if failed := [study for study, table in tables.items() if (table["check"] == "failed").any()]:
        raise click.ClickException(f"A check failed for no known reason in {join_words(failed)}.")


def _has_misprint(study: str) -> bool:
    return study in STUDIES and STUDIES[study].misprint is not None


def _files(folder: Path | None, study: str, as_published: bool, on_grid: bool) -> list[Path]:
    """Where the table goes, and then the figure if there is one."""
    if folder is None:
        return []
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give -o a folder, to hold the tables and figures.")
    misprinted = as_published and _has_misprint(study)
    ending = ("-on-grid" if on_grid else "") + ("-as-published" if misprinted else "")
    names = [f"{study}{ending}.csv"]
    if study in FIGURES and not on_grid:
        names.append(f"{FIGURES[study][0]}{ending}.png")
    return [folder / name for name in names]


def _save(study: str, result: StudyResult, files: list[Path], overwrite: bool) -> None:
    for path in files:
        if path.suffix == ".csv":
            write_table(result.table, path, overwrite=overwrite)
        else:
            with replace_atomically(path, overwrite=overwrite) as temporary:
                FIGURES[study][1](result).savefig(temporary, dpi=150)
        echo(f"Wrote {path}", err=True)


def _show(study: str, result: StudyResult) -> None:
    """Print a table that fits a terminal, with the reasons as numbered notes."""
    table = result.table
    reasons = [" ".join(filter(None, row)) for row in table.filter(["reason", "note"]).to_numpy()]
    notes = {text: number for number, text in enumerate(dict.fromkeys(filter(None, reasons)), 1)}
    marks = [f" [{notes[text]}]" if text else "" for text in reasons]
    shown = table.drop(columns="reason") if result.sample is None else _format_with_published(table)
    if study in HORA:
        shown = shown.assign(**{name: shown[name].map("{:g}".format) for name in ("n", "rho")})
    echo(f"{study}\n{result.title}\n")
    echo_table(shown.assign(check=table["check"] + marks))
    echo()
    for text, number in notes.items():
        echo(textwrap.fill(f"[{number}] {text}", 100, subsequent_indent="    "))
    if notes:
        echo()


def _format_with_published(table: pd.DataFrame) -> pd.DataFrame:
    def parameters(prefix: str) -> list[str]:
        values = table[[prefix + name for name in _SYMBOLS]].set_axis([*_SYMBOLS.values()], axis=1)
        values.loc[["linear", "beta-linear"], "w"] = None  # always 1/n
        values["b"] = values["b"].where(values["b"] != values["a"])
        return [
            " ".join(f"{symbol}={value:.2f}" for symbol, value in row.dropna().items())
            for _, row in values.iterrows()
        ]

    columns = {
        "loss": table["log_loss"],
        "paper": table["published_log_loss"],
        "brier/K": table["brier_per_facies"],
        " paper": table["published_brier_per_facies"],
        "parameters": parameters(""),
    }
    if any(printed := parameters("published_")):
        columns["  paper"] = printed
    return pd.DataFrame(columns)
