"""``geopool panel``: pool the judgements of an expert panel."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click
import pandas as pd

from geopool import panel
from geopool._cli.output import echo, echo_json, echo_table, json_option, overwrite_option
from geopool._io.text.tables import write_table
from geopool.panel._coherent import COHERENT_METHODS
from geopool.panel._cooke import WEIGHTINGS

_SIDE_TABLES = {
    "comments": "Table of claim, judge and words, for EngWAgg.",
    "reasons": "Table of claim, judge and a count for each reason, for ReasonWAgg(2).",
    "quiz": "Table of judge and quiz_score, for QuizWAgg.",
    "priors": "Table of claim and prior_logit, for BayPRIORsAgg.",
}
_METHOD_LIST = f"Methods: {', '.join(panel.METHODS)}."

_percent_option = click.option(
    "--percent/--fractions",
    default=None,
    help="The unit of the probabilities.  [default: percent if any is above 1]",
)


def _output_options(function: Callable[..., None]) -> Callable[..., None]:
    output = click.option(
        "-o", "--output", metavar="FILE", help="Write the result to a .csv, .tsv or .xlsx file."
    )
    return output(overwrite_option(json_option(function)))


def _method_options(default: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    options = [
        click.option(
            "-m",
            "--method",
            "methods",
            metavar="NAME",
            multiple=True,
            default=[default],
            show_default=True,
            help="One or more methods, with commas; 'all' is every one that the tables allow.",
        ),
        *(click.option(f"--{n}", metavar="FILE", help=text) for n, text in _SIDE_TABLES.items()),
        click.option(
            "--beta-shape", default=7.0, show_default=True, help="How far BetaArMean extremizes."
        ),
        _percent_option,
    ]

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _method_names(methods: Iterable[str]) -> str | list[str]:
    names = [name.strip() for words in methods for name in words.split(",") if name.strip()]
    return "all" if [name.casefold() for name in names] == ["all"] else names


def _save(table: pd.DataFrame, output: str | None, overwrite: bool, *inputs: str | None) -> None:
    if output is not None:
        write_table(table, output, overwrite=overwrite, inputs=[path for path in inputs if path])
        echo(f"Wrote {output}", err=True)


def _show(table: pd.DataFrame) -> None:
    echo_table(table.reset_index())


@click.group(name="panel", short_help="Pool the judgements of an expert panel.")
def command() -> None:
    """Pool the judgements of an expert panel, from CSV or xlsx tables.

    \b
    Examples:
      geopool panel aggregate ratings.csv --method BetaArMean
      geopool panel coherent chances.xlsx
      geopool panel classical study.dtt --cutoff optimized
    """


@command.command(epilog=_METHOD_LIST)
@click.argument("ratings")
@_method_options("ArMean")
@click.option(
    "--fit-beta-shape",
    "outcomes",
    metavar="FILE",
    help="Fit --beta-shape to this table of claim and outcome (1 or 0).",
)
@_output_options
def aggregate(
    ratings: str,
    methods: tuple[str, ...],
    outcomes: str | None,
    output: str | None,
    overwrite: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Pool the probabilities of each claim.

    The methods are those of Hanea et al. (2021).

    RATINGS has the columns claim, judge and best. Some methods also need lower, upper, round
    (1 or 2) or comprehension. A judge abstains by having no row.

    \b
    Example:
      geopool panel aggregate ratings.csv -m ArMean,IntWAgg -o pooled.xlsx
    """
    if outcomes is not None:
        source = click.get_current_context().get_parameter_source("beta_shape")
        if source is not click.core.ParameterSource.DEFAULT:
            raise click.UsageError("Give --beta-shape or --fit-beta-shape, not both.")
        options["beta_shape"] = panel.fit_beta_shape(ratings, outcomes, percent=options["percent"])
        echo(f"Fitted beta shape: {options['beta_shape']:.6g}", err=True)
    table = panel.aggregate(ratings, _method_names(methods), **options)
    if outcomes is not None and "BetaArMean" not in table.columns:
        raise click.UsageError("--fit-beta-shape belongs to --method BetaArMean.")
    _save(table, output, overwrite, ratings, outcomes, *(options[name] for name in _SIDE_TABLES))
    (echo_json if as_json else _show)(table)


@command.command(epilog=_METHOD_LIST)
@click.argument("ratings")
@click.argument("outcomes")
@_method_options("all")
@_output_options
def compare(
    ratings: str,
    outcomes: str,
    methods: tuple[str, ...],
    output: str | None,
    overwrite: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Score the methods of 'aggregate' on known outcomes.

    OUTCOMES has the columns claim and outcome (1 or 0). The best Brier score comes first.

    \b
    Example:
      geopool panel compare ratings.csv outcomes.csv --quiz quiz.csv
    """
    table = panel.compare(ratings, outcomes, _method_names(methods), **options)
    _save(table, output, overwrite, ratings, outcomes, *(options[name] for name in _SIDE_TABLES))
    (echo_json if as_json else _show)(table)


@command.command()
@click.argument("judgements")
@click.option(
    "-m",
    "--method",
    type=click.Choice(COHERENT_METHODS, case_sensitive=False),
    default="exact",
    show_default=True,
    help="'exact' takes up to 20 linked variables, and the others any number.",
)
@click.option("--weights", metavar="FILE", help="Table of judge and weight.")
@click.option("--sweeps", type=int, help="Stop saa or dykstra after this many passes.")
@click.option("--outcomes", metavar="FILE", help="Score against a table of event and outcome.")
@_percent_option
@_output_options
def coherent(
    judgements: str,
    method: str,
    weights: str | None,
    sweeps: int | None,
    outcomes: str | None,
    percent: bool | None,
    output: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Make the chances of related events coherent.

    This follows Predd et al. (2008).

    JUDGEMENTS has the columns judge, event and probability. An event is written like
    'reservoir and not (seal or charge)'. How incoherent each judge was is printed too.

    \b
    Example:
      geopool panel coherent chances.csv --weights weights.csv -o coherent.csv
    """
    result = panel.coherent(judgements, method, weights=weights, sweeps=sweeps, percent=percent)
    # A plain average corrects nothing. SAA stands in, as it also takes any number of variables.
    judges = panel.incoherence(judgements, method.replace("average", "saa"), percent=percent)
    report = {"events": result.to_frame(), "judges": judges}
    scores = {} if outcomes is None else {"scores": panel.score(result, outcomes)}
    _save(report["events"], output, overwrite, judgements, weights, outcomes)
    if as_json:
        echo_json(report | scores)
        return
    _show(report["events"])
    echo("\nHow far each judge is from being coherent:")
    _show(judges)
    if scores:
        echo("\nScores:")
        echo_table(scores["scores"].to_frame().T.astype({"n": int}))


def _parse_cutoff(_context: click.Context, _parameter: click.Parameter, text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


@command.command()
@click.argument("assessments")
@click.option(
    "--realizations",
    metavar="FILE",
    help="Table of item and realization, or a .rls file.  [default: the .rls beside a .dtt]",
)
@click.option(
    "--weights",
    type=click.Choice(WEIGHTINGS, case_sensitive=False),
    default="global",
    show_default=True,
    help="One weight per expert, one per expert and item, or the same for all.",
)
@click.option(
    "--cutoff",
    default="0",
    show_default=True,
    metavar="NUMBER|optimized",
    callback=_parse_cutoff,
    help="The calibration below which an expert gets no weight.",
)
@click.option("--overshoot", default=0.1, show_default=True, help="Margin of each item's range.")
@click.option("--power", default=1.0, show_default=True, help="Power of the calibration test.")
@_output_options
def classical(
    assessments: str,
    realizations: str | None,
    output: str | None,
    overwrite: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Weight experts by seed items and pool their quantiles (Cooke).

    ASSESSMENTS is an Excalibur .dtt file, or a table with the columns expert, item, a column for
    each quantile (q5, q50, q95), and perhaps realization and scale (uni or log).

    \b
    Example:
      geopool panel classical study.dtt --weights item --cutoff optimized
    """
    is_excalibur = Path(assessments).suffix.casefold() == ".dtt"
    if is_excalibur and (not realizations or Path(realizations).suffix.casefold() == ".rls"):
        result = panel.classical(panel.read_excalibur(assessments, realizations), **options)
    else:
        table = panel.read_excalibur(assessments) if is_excalibur else assessments
        result = panel.classical(table, realizations, **options)
    quantiles = result.quantiles.rename(columns=lambda level: f"q{100 * level:g}")
    quantiles = quantiles.rename_axis(columns=None)
    _save(quantiles, output, overwrite, assessments, realizations)
    if as_json:
        parts = ("cutoff", "decision_maker", "experts")
        echo_json({part: getattr(result, part) for part in parts} | {"quantiles": quantiles})
        return
    _show(_format_significant(result.experts, 4))
    echo(f"\nDecision maker, with {options['weights']} weights and cutoff {result.cutoff:.4g}:")
    echo_table(_format_significant(result.decision_maker.to_frame().T, 4))
    echo()
    _show(_format_significant(quantiles, 6))


def _format_significant(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """Calibrations and quantiles span too many powers of ten for a fixed number of decimals."""
    return table.map(lambda value: f"{value:.{digits}g}", na_action="ignore")
