"""Simulate a study, then fit, pool, score and check each rule."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geopool._core.pooling.rules import Link, find_rule
from geopool._errors import GeopoolWarning, InputError, check_choice, hint, join_words, warn
from geopool._fitting.fit import fit
from geopool._fitting.result import Fit
from geopool.studies._checks import StudyCheck
from geopool.studies._fields import Floats
from geopool.studies._measures import BATCHES, Measures, measure
from geopool.studies._on_grid import GRID_MODELS, check_on_grid
from geopool.studies._published import published_table, reference
from geopool.studies._samples import Sample
from geopool.studies._seeds import generator, whole_number
from geopool.studies._setups import STUDIES, KnownDifference, Study

HORA = {f"hora-{number}": number for number in (2, 3, 4)}
NAMES = (*STUDIES, *HORA)
#: It has no published table, and runs only when it is named.
SIMULATION = "simulation"

_SCORES = (
    "log_loss",
    "bic",
    "brier",
    "brier_per_facies",
    "reliability",
    "sharpness",
    "reliability_per_facies",
    "sharpness_per_facies",
)
_PARAMETERS = ("weight", "nu", "alpha", "beta")


@dataclass(frozen=True)
class StudyResult:
    """A study's table, and the draws and pools that the paper's figures are made of."""

    title: str
    table: pd.DataFrame
    sample: Sample | None = None
    pools: dict[str, Floats] = field(default_factory=dict)


def run(
    name: str,
    *,
    repetitions: int | None = None,
    seed: int = 0,
    as_published: bool = False,
    on_grid: bool = False,
) -> pd.DataFrame:
    """Run a simulation study of Allard et al. (2012, section 6), and check it against the paper.

    Parameters
    ----------
    name : str
        ``"independent"``, ``"truncated-gaussian"``, ``"truncated-gaussian-uneven"``,
        ``"boolean"`` or ``"pluri-gaussian"``. ``"hora-2"``, ``"hora-3"`` and ``"hora-4"`` give
        those tables of Hora et al. (2013), with columns of their own. So has ``"simulation"``,
        which compares sequential indicator simulation with ``simulate(method="transitions")``.
    repetitions : int, optional
        The number of simulated outcomes, 100 or more. The default is the paper's. For
        ``"simulation"`` it counts realizations, 20 to a field, and the default is 200.
    seed : int
        The same seed gives the same table.
    as_published : bool
        Use the misprinted formulas that the Boolean and pluri-Gaussian tables were made with.
        It changes no other study.
    on_grid : bool
        Check the model on a 3D grid instead: fit on one field, then pool lazily and score on
        another. For ``"truncated-gaussian"``, ``"boolean"`` and ``"pluri-gaussian"``.

    Returns
    -------
    pandas.DataFrame
        In every study, ``check`` is ``"ok"``, ``"known"`` (it differs from the paper for a known
        reason) or ``"failed"``, and ``reason`` says why. The other columns depend on the study:

        - Allard et al.: a row for each rule, ``prior``, ``one source`` and, where it is known,
          ``exact``. The scores are ``log_loss``, ``bic``, ``brier``, ``reliability`` and
          ``sharpness``; ``*_per_facies`` are the last three as the paper defines them. The
          parameters are ``weight``, ``alpha``, ``beta``, ``nu`` and ``nu_facies_*``. ``*_se`` are
          standard errors, ``published_*`` the paper's figures, and ``note`` a fit's warnings.
        - With `on_grid`: a row for the prior, each source and two pools, with ``log_loss``,
          ``brier``, ``reliability`` and ``sharpness``. A source has its ``linear_weight`` and
          ``log_linear_weight``.
        - Hora et al.: a row for each entry of the paper's table, given by its ``column``, the
          number of sources ``n``, their ``overconfidence`` and their correlation ``rho``. The
          expected quadratic score is ``ours`` by simulation, with its ``standard_error``,
          ``printed`` in the paper, and ``exact`` by formula or integration.
        - ``"simulation"``: a row for each model's truth and each method. ``p0``, ``p1`` and ``p2``
          are the proportions, and ``gamma_*`` the indicator variogram at that lag, over the
          truth's. ``connectivity`` is the probability that two cells of the last facies lie in one
          body. ``brier`` scores the realizations' frequencies, and ``slope`` is that of their
          calibration curve.

    References
    ----------
    Allard, Comunian and Renard (2012). Probability aggregation methods in geoscience.
    Mathematical Geosciences 44, 545–581.

    Hora et al. (2013). Median aggregation of distribution functions.
    Decision Analysis 10(4), 279–291.

    Examples
    --------
    >>> table = run("independent")
    >>> row = table.loc["log-linear"]
    >>> print(round(row["weight"], 2), row["published_weight"], row["check"])
    1.45 1.46 ok
    >>> print(table.loc["max-entropy", "reason"])
    The published 5028.7 is a misprint for about 4296, ...
    """
    return run_study(name, repetitions, seed, as_published=as_published, on_grid=on_grid).table


def study_name(name: str, *, on_grid: bool) -> str:
    """The name as it is listed. ``Pluri_Gaussian`` will do for ``pluri-gaussian``."""
    spelled = str(name).strip().lower().replace("_", "-").replace(" ", "-")
    check_choice("study", spelled, (*NAMES, SIMULATION))
    if on_grid and spelled not in GRID_MODELS:
        raise InputError(
            f"The study {spelled} has no model on a grid. ",
            hint("Leave out {on_grid}", on_grid=True),
            f", or choose from {join_words(GRID_MODELS)}.",
        )
    return spelled


def run_study(
    name: str, repetitions: int | None, seed: int, *, as_published: bool, on_grid: bool
) -> StudyResult:
    """As `run`, but with the draws and pools as well as the table."""
    name, seed = study_name(name, on_grid=on_grid), whole_number("seed", seed, 0)
    if repetitions is not None:
        repetitions = whole_number("repetitions", repetitions, BATCHES)
    if name in HORA:
        from geopool.studies import _hora

        table = _hora.table(HORA[name], repetitions=repetitions, seed=seed)
        return StudyResult(f"Table {HORA[name]} of Hora et al. (2013)", table)
    if name == SIMULATION:
        from geopool.studies import _simulation

        table = _simulation.table(repetitions or _simulation.REALIZATIONS, generator(seed))
        return StudyResult("Sequential indicator simulation and pooled transitions", table)
    study = STUDIES[name]
    as_published = as_published and study.misprint is not None
    version = ", as published" if as_published else ""
    if on_grid:
        if repetitions is not None:
            warn(hint("{repetitions:bare} is not used on a grid, whose size is fixed."))
        table = check_on_grid(name, generator(seed), study.misprint if as_published else None)
        return StudyResult(f"Fitted on one field and scored on another{version}", table)
    count = repetitions or study.repetitions
    sample = study.draw(count, generator(seed), as_published)
    rows, pools = _score_rules(study, sample)
    check = StudyCheck(
        rows=rows,
        repetitions=count,
        published=published_table(name, study.repetitions),
        published_repetitions=study.repetitions,
        reference=reference(name, as_published),
        calibrated=sample.calibrated,
        known=_known_differences(study, as_published),
    )
    return StudyResult(
        f"{study.title}, {count:,} repetitions{version}", _table(check), sample, pools
    )


def _known_differences(study: Study, as_published: bool) -> tuple[KnownDifference, ...]:
    """The reasons that apply to this run. The first that covers a figure is given."""
    if as_published or study.misprint is None:
        return study.known
    return (KnownDifference(study.misprint, rows=("one source", *study.rules)), *study.known)


def _score_rules(study: Study, sample: Sample) -> tuple[dict[str, Measures], dict[str, Floats]]:
    rows = {row: measure(cube, sample.observed) for row, cube in sample.baselines().items()}
    pools = {}
    for rule in study.rules:
        fitted, note = _fit(sample, rule, tied=rule not in study.untied)
        pools[rule] = np.asarray(fitted.pool(sample.sources, prior=sample.prior))
        measured = measure(pools[rule], sample.observed)
        rows[rule] = Measures(measured.figures | _fitted_figures(fitted), measured.batches, note)
    return rows, pools


def _fit(sample: Sample, rule: str, *, tied: bool) -> tuple[Fit, str]:
    """The paper's plain maximum likelihood, and what the fit warned of, as a note for its row."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeopoolWarning)
        fitted = fit(
            sample.sources,
            sample.observed,
            rule,
            tied=tied,
            prior=sample.prior,
            ridge=0,
            nonnegative=False,
        )
    # The sentences after the first give advice on options that a study does not have.
    firsts = (str(warning.message).split(". ")[0].rstrip(".") for warning in caught)
    return fitted, " ".join(dict.fromkeys(f"{first}." for first in firsts))


def _fitted_figures(fitted: Fit) -> dict[str, float]:
    """The fit's own figures. Of untied weights, ``weight`` is the mean."""
    rule, errors = find_rule(fitted.rule), fitted.standard_errors
    figures = {"bic": fitted.bic, "fitted_loss": -fitted.log_likelihood / fitted.n}
    if rule.has_weights:
        figures["weight"] = float(np.mean(list(fitted.weights.values())))
    if rule.has_weights and rule.link != Link.IDENTITY:  # linear weights have a fixed mean
        figures["weight_se"] = errors["source 1"]
    if fitted.beta_shape is not None:
        for name, value in zip(("alpha", "beta"), fitted.beta_shape, strict=True):
            figures[name], figures[f"{name}_se"] = value, errors[name]
    if rule.has_nu:
        names = ("nu", "nu_facies_2", "nu_facies_3") if len(fitted.nu) == 3 else ("nu",)
        for name, (facies, value) in zip(names, fitted.nu.items(), strict=False):
            figures[name], figures[f"{name}_se"] = value, errors[f"nu[{facies}]"]
    return figures


def _table(check: StudyCheck) -> pd.DataFrame:
    ours = pd.DataFrame([row.figures for row in check.rows.values()], index=list(check.rows))
    names = [*_SCORES, *_PARAMETERS, *ours.filter(regex=r"^nu_facies_\d$").columns]
    ours = ours.reindex(columns=[*names, *(f"{name}_se" for name in names)])
    printed = ["log_loss", "bic", *(name for name in _SCORES if "per" in name), *_PARAMETERS]
    theirs = check.published.reindex(index=ours.index, columns=printed).add_prefix("published_")
    verdicts = pd.DataFrame([check.verdict(row) for row in ours.index], index=ours.index)
    notes = [row.note for row in check.rows.values()]
    return pd.concat([ours, theirs, verdicts], axis=1).assign(note=notes).rename_axis("rule")
