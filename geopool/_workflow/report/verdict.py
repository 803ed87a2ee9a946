"""Whether the pool beats its rivals in cross-validation, and whether that is chance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geopool._core.arrays import Array
from geopool._core.fitting.scores import LEAST_PROBABILITY
from geopool._errors import join_words
from geopool._fitting.compare import UNFITTED, Comparison

#: With fewer wells than this, their scatter says too little to call any difference clear.
FEWEST_WELLS = 5
#: A smaller share of the rival's score is no difference that matters, even if it is significant.
_NEGLIGIBLE = 0.005
#: From this share on, a higher score shows in the percentage that is printed.
_VISIBLE = 0.0005
_MOST_WELLS = 50
_WORDS = {
    "better": "clearly better",
    "ahead": "ahead, but within noise",
    "level": "no better",
    "worse": "clearly worse",
}


@dataclass(frozen=True)
class BlindTest(Comparison):
    """A comparison at blind wells, or on a true grid. It has no row for unfitted Tau."""

    #: By the numbers in `wells`.
    names: dict[int, str]
    #: What those numbers count: "wells", "sites", or the "blocks" of a grid.
    unit: str

    @property
    def place(self) -> str:
        """Where the scores were taken, in words."""
        return "against the true facies" if self.unit == "blocks" else f"at the blind {self.unit}"


@dataclass(frozen=True)
class Gain:
    """How much lower the pool's score is than a rival's, as a share of the rival's."""

    ours: float
    theirs: float
    share: float
    #: The 95 % interval, and the number of wells in which the pool does better.
    low: float
    high: float
    wins: int
    wells: int

    @classmethod
    def of(cls, ours: Array, theirs: Array, wells: Array) -> "Gain":
        """From the loss of each cell. A well's cells go together, so the wells are the sample."""
        from scipy.special import stdtrit

        groups = np.unique(wells, return_inverse=True)[1]
        gains, totals = np.bincount(groups, theirs - ours), np.bincount(groups, theirs)
        count, total = len(gains), max(float(totals.sum()), 1e-9)
        share = float(gains.sum()) / total
        margin = math.inf
        if count > 1:  # the error of a ratio of two sums over clusters
            error = math.sqrt(np.square(gains - share * totals).sum() * count / (count - 1)) / total
            margin = float(stdtrit(count - 1, 0.975)) * error
        scores, wins = (float(ours.mean()), float(theirs.mean())), int((gains > 1e-9).sum())
        return cls(*scores, share, share - margin, min(share + margin, 1.0), wins, count)

    @property
    def standing(self) -> str:
        """One of better, ahead, level and worse."""
        enough = self.wells >= FEWEST_WELLS
        if self.share >= _NEGLIGIBLE:
            return "better" if enough and self.low > 0 else "ahead"
        return "worse" if enough and self.high < 0 and self.share <= -_NEGLIGIBLE else "level"

    @property
    def behind(self) -> bool:
        """Whether the pool's score is the higher one, be it by chance."""
        return self.share <= -_VISIBLE

    @property
    def words(self) -> str:
        if self.behind and self.standing == "level":
            return "slightly worse" if self.share > -_NEGLIGIBLE else "worse, but within noise"
        return _WORDS[self.standing]


@dataclass(frozen=True)
class Verdict:
    """The top of the page."""

    standing: str
    headline: str
    remarks: list[str]
    #: The title of each rival, its name, and the gains in the Brier score and the log loss.
    rivals: list[tuple[str, str, Gain, Gain]] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    unit: str = "wells"


def verdict_without_wells(cells: int, reason: str) -> Verdict:
    """For a result that has no comparison."""
    remarks = [
        reason if cells else "There are no wells to score the result against.",
        "This page shows what was made. It is no evidence that the probabilities are right.",
    ]
    return Verdict("unchecked", "Nothing could be checked.", remarks)


def best_source(outcome: Comparison) -> str:
    """The row of the source with the lowest Brier score."""
    return str(outcome.table.query("kind == 'source'")["brier"].idxmin())


def losses(outcome: Comparison, row: str) -> tuple[Array, Array]:
    """The Brier score and the log loss of each well cell."""
    p = outcome.predictions[row]
    brier = (p * (p - 2 * outcome.observed)).sum(axis=0) + 1
    return brier, -(outcome.observed * np.log(np.maximum(p, LEAST_PROBABILITY))).sum(axis=0)


def judge(
    outcome: Comparison, row: str, unit: str, names: Mapping[int, str] | None = None
) -> Verdict:
    """Set the row that stands for the cube against the best source, unfitted Tau and the prior."""
    table, best, ours = outcome.table, best_source(outcome), losses(outcome, row)
    wells: Any = outcome.wells
    place = "in cross-validation"
    if isinstance(outcome, BlindTest):
        unit, names, place = outcome.unit, outcome.names, outcome.place

    def gains(rival: str) -> tuple[Gain, Gain]:
        theirs = losses(outcome, rival)
        return Gain.of(ours[0], theirs[0], wells), Gain.of(ours[1], theirs[1], wells)

    alone = (table["kind"] == "source").sum() == 1
    rivals = [
        ("the source as it is" if alone else "the best single source", best, *gains(best)),
        ("the prior alone", "", *gains("prior")),
    ]
    # Tau with one weight of 1 is that source.
    if not alone and UNFITTED in outcome.predictions:
        rivals.insert(1, ("unfitted Tau", "", *gains(UNFITTED)))
    source, prior = rivals[0][2], rivals[-1][2]
    standing, headline = (
        _alone(source, prior, place) if alone else _headline(source, prior, best, place)
    )
    remarks = _remarks(rivals, unit)
    if prior.behind and (worst := _worse_wells(outcome, row, names or {})):
        remarks.insert(0, f"It is worse than the prior at {join_words(worst)}, the worst first.")
    rows = [
        {"name": name, "ours": name == row, **scores, "gain": gains(str(name))[0]}
        for name, scores in table.sort_values("brier", kind="stable").to_dict("index").items()
    ]
    return Verdict(standing, headline, remarks, rivals, rows, unit)


def _worse_wells(outcome: Comparison, row: str, names: Mapping[int, str]) -> list[str]:
    """The named wells whose Brier score is above the prior's, from the largest excess."""
    wells: Any = outcome.wells
    numbers, groups, cells = np.unique(wells, return_inverse=True, return_counts=True)
    excess = np.bincount(groups, losses(outcome, row)[0] - losses(outcome, "prior")[0]) / cells
    order = np.argsort(-excess, kind="stable")
    return [names[numbers[at]] for at in order if excess[at] > 1e-9 and numbers[at] in names]


def by_well(outcome: Comparison, row: str, names: Mapping[int, str]) -> dict[str, Any] | None:
    """The Brier scores in each named well, from where the pool gains least over the prior."""
    wells: Any = outcome.wells
    numbers, groups, cells = np.unique(wells, return_inverse=True, return_counts=True)
    rows = (row, best_source(outcome), "prior")
    brier = np.array([np.bincount(groups, losses(outcome, each)[0]) / cells for each in rows])
    order = [at for at in np.argsort(brier[2] - brier[0], kind="stable") if numbers[at] in names]
    shown = [(names[numbers[at]], cells[at], brier[:, at]) for at in order[:_MOST_WELLS]]
    return {"rows": shown, "count": len(order), "best": rows[1]} if shown else None


def _amount(gain: Gain) -> str:
    return f"its Brier score is {abs(gain.share):.1%} {'lower' if gain.share > 0 else 'higher'}"


def _against_prior(prior: Gain, place: str = "") -> str:
    if not prior.behind:
        return f"{prior.words} than the prior alone{place}."
    if prior.standing == "worse":
        return f"clearly worse than the prior alone{place}: {_amount(prior)}."
    caveat = ", which could be chance" if prior.high >= 0 or prior.wells < FEWEST_WELLS else ""
    return f"worse than the prior alone{place}: {_amount(prior)}{caveat}."


def _headline(source: Gain, prior: Gain, best: str, place: str) -> tuple[str, str]:
    rival = f"its best single source, “{best}”"
    if prior.standing in ("level", "worse"):
        return "worse", f"The pool is {_against_prior(prior, f', {place}')}"
    return source.standing, {
        "better": f"The pool is clearly better than {rival}: {_amount(source)}.",
        "ahead": f"The pool is ahead of {rival}, but that could be chance: {_amount(source)}.",
        "level": f"The pool is no better than {rival}.",
        "worse": f"The pool is clearly worse than {rival}: {_amount(source)}.",
    }[source.standing]


def _alone(source: Gain, prior: Gain, place: str) -> tuple[str, str]:
    start = f"There is one source only, so nothing was pooled. {place.capitalize()}, the result is"
    if source.standing == "worse":
        return "worse", f"{start} clearly worse than that source as it is."
    if prior.standing == "ahead":
        return "ahead", f"{start} ahead of the prior, but that could be chance."
    standing = "better" if prior.standing == "better" else "worse"
    return standing, f"{start} {_against_prior(prior)}"


def _remarks(rivals: list[tuple[str, str, Gain, Gain]], unit: str) -> list[str]:
    remarks, count = [], rivals[0][2].wells
    if count < FEWEST_WELLS:
        counted = unit.removesuffix("s") if count == 1 else unit
        remarks.append(f"With {count} {counted}, no difference can be told from chance.")
    for title, _, brier, log in rivals:
        if log.standing == "worse" != brier.standing:
            remarks.append(f"By log loss, the result is clearly worse than {title}.")
        elif title == "unfitted Tau" and brier.standing == "worse":
            remarks.append("Unfitted Tau does clearly better than these weights.")
    if rivals[0][2].standing == "better" and rivals[-1][2].standing == "ahead":
        remarks.append("Its lead over the prior alone could be chance.")
    return remarks
