"""The ratings of a panel and its side tables, checked and laid out as arrays."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geopool._errors import InputError, hint, join_words, warn
from geopool.panel._sheet import Codes, Flags, Floats, Lookup, Names, Sheet, Table
from geopool.panel._units import ProbabilityColumns

ESTIMATES = ("lower", "best", "upper")


@dataclass(frozen=True)
class Groups:
    """The ratings of each claim, or of each judge. A statistic has one value per group."""

    codes: Codes

    def sum(self, values: Floats | Flags) -> Floats:
        return np.bincount(self.codes, values).astype(float)

    @cached_property
    def size(self) -> Codes:
        return np.bincount(self.codes)

    def mean(self, values: Floats | Flags) -> Floats:
        return self.sum(values) / self.size

    def max(self, values: Floats) -> Floats:
        largest = np.full(len(self.size), -np.inf)
        np.maximum.at(largest, self.codes, values)
        return largest

    def median(self, values: Floats) -> Floats:
        return np.asarray(pd.Series(values).groupby(self.codes).median())

    def variance(self, values: Floats) -> Floats:
        """The sample variance: exactly 0 for equal values, and for a single one."""
        # The mean of equal values can differ from them by rounding; that of zeros cannot.
        shifted = values - self.max(values)[self.codes]
        squares = (shifted - self.mean(shifted)[self.codes]) ** 2
        return self.sum(squares) / np.maximum(self.size - 1, 1)


class Ratings:
    """Each array has a value for every judge on every claim, in the final round.

    A column or side table is checked when a method first asks for it.
    """

    def __init__(
        self,
        ratings: Table,
        *,
        percent: bool | None = None,
        comments: Table | None = None,
        reasons: Table | None = None,
        quiz: Lookup | None = None,
        priors: Lookup | None = None,
    ) -> None:
        self.sheet = sheet = Sheet.of(ratings, "ratings")
        self.tables = {"comments": comments, "reasons": reasons, "quiz": quiz, "priors": priors}
        sheet.require("claim", "judge", "best")
        claims, judges = sheet.names("claim").sorted(), sheet.names("judge").sorted()
        self.final = _final_round(sheet, claims, judges)
        columns = ProbabilityColumns.of(sheet, list(filter(sheet.has, ESTIMATES)), percent)
        self._stray = _stray_fractions(columns, self.final)
        self._estimates = dict(zip(columns.columns, columns.fractions().T, strict=True))
        _check_order(sheet, self._estimates)
        self._pairs = claims.codes * len(judges) + judges.codes
        self.claims, self.judges = claims.only(self.final), judges.only(self.final)
        self.by_claim, self.by_judge = Groups(self.claims.codes), Groups(self.judges.codes)
        self.best = self._estimate("best", self.final)
        if len(self.claims) < len(claims):
            dropped = np.setdiff1d(claims.codes, claims.codes[self.final])
            warn(
                f"{sheet.title}: claims that nobody rated in round 2 are left out: "
                f"{join_words(claims.index[dropped])}."
            )

    def _estimate(self, column: str, rows: Flags) -> Floats:
        values = self._estimates[column]
        self.sheet.refuse(
            np.isnan(values) & rows,
            f"{column} is missing. Fill it in, or delete the row if the judge abstains.",
        )
        return np.asarray(values[rows])

    @cached_property
    def lower(self) -> Floats:
        return self._estimate("lower", self.final)

    @cached_property
    def upper(self) -> Floats:
        return self._estimate("upper", self.final)

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    @cached_property
    def shifts(self) -> list[Floats]:
        """How far lower, best and upper moved since round 1; 0 for a judge who missed that."""
        if self._stray.any():
            rows = join_words(self.sheet.row(int(at)) for at in np.flatnonzero(self._stray))
            warn(
                f"{self.sheet.title}, {rows}: round 1 looks like fractions, but ShiftWAgg reads "
                "it as percent, like the rest. ",
                hint("Correct it, or pass {percent} to accept that.", percent=True),
            )
        # A rating without a first round gets the position -1, and so the appended NaN.
        first = pd.Index(self._pairs[~self.final]).get_indexer(self._pairs[self.final])
        moves = (
            self._estimate(name, self.final)
            - np.append(self._estimate(name, ~self.final), np.nan)[first]
            for name in ESTIMATES
        )
        return [np.nan_to_num(np.abs(move)) for move in moves]

    @property
    def comprehension(self) -> Floats:
        return self.sheet.amounts("comprehension", needed=self.final)[self.final]

    @cached_property
    def words(self) -> Floats:
        """How many words the judge wrote on the claim."""
        sheet = Sheet.of(self.tables["comments"], "comments", may_be_empty=True)
        if sheet.has("comment") and not sheet.has("words"):
            texts = sheet.cells("comment").dropna().astype(str)
            counts = np.zeros(len(sheet))
            counts[sheet.cells("comment").notna()] = [len(text.split()) for text in texts]
        else:
            sheet.require("claim", "judge", "words")
            counts = sheet.amounts("words")
        claims, judges = sheet.names("claim"), sheet.names("judge")
        return self._gather(sheet, claims, judges, counts[:, None])[:, 0]

    @cached_property
    def reasons(self) -> tuple[Floats, Floats]:
        """The count of each reason, and the share of the judge's rows of reasons that have it."""
        sheet = Sheet.of(self.tables["reasons"], "reasons", may_be_empty=True)
        sheet.require("claim", "judge")
        claims, judges = sheet.names("claim"), sheet.names("judge")
        sheet.refuse_repeats(claim=claims, judge=judges)
        counts = np.column_stack([sheet.amounts(name, needed=False) for name in _reasons(sheet)])
        shares = pd.DataFrame(counts > 0).groupby(judges.among(self.judges.index)).mean()
        frequencies = shares.reindex(self.judges.codes, fill_value=0.0).to_numpy(dtype=float)
        return self._gather(sheet, claims, judges, counts), frequencies

    @cached_property
    def quiz(self) -> Floats:
        """The judge's quiz score, or NaN for one who took no quiz."""
        sheet = Sheet.of_lookup(self.tables["quiz"], "quiz", "judge", "quiz_score")
        sheet.require("judge", "quiz_score")
        scores = look_up(sheet, "judge", sheet.amounts("quiz_score"), self.judges.index)
        self._warn_if_unrelated(sheet, ~np.isnan(scores))
        return scores[self.judges.codes]

    @cached_property
    def prior_logits(self) -> Floats:
        """The prior mean of each claim, in log odds."""
        sheet = Sheet.of_lookup(self.tables["priors"], "priors", "claim", "prior_logit")
        sheet.require("claim", "prior_logit")
        logits = look_up(sheet, "claim", sheet.numbers("prior_logit"), self.claims.index)
        if np.isnan(logits).any():
            raise InputError(
                f"{sheet.title} has no prior_logit for claim "
                f"{join_words(self.claims.index[np.isnan(logits)])}. Add it; 0 means even odds."
            )
        return logits

    def _gather(self, sheet: Sheet, claims: Names, judges: Names, values: Floats) -> Floats:
        """Sum the rows of a side table onto the ratings with the same claim and judge."""
        claim, judge = claims.among(self.claims.index), judges.among(self.judges.index)
        rated = pd.Index(self.claims.codes * len(self.judges) + self.judges.codes)
        at = rated.get_indexer(np.where(judge < 0, -1, claim * len(self.judges) + judge))
        found = at >= 0
        self._warn_if_unrelated(sheet, found)
        sums = [np.bincount(at[found], column, len(rated)) for column in values[found].T]
        return np.column_stack(sums).astype(float)

    def _warn_if_unrelated(self, sheet: Sheet, found: Flags) -> None:
        if len(sheet) and not found.any():
            warn(
                f"No row of {sheet.title} matches a row of {self.sheet.title}, so every judge "
                "counts the same. Check the names of the judges and claims."
            )


def look_up(sheet: Sheet, column: str, values: Floats, wanted: pd.Index) -> Floats:
    """From a table with one row per name, the values of the wanted names, or NaN."""
    names = sheet.names(column)
    sheet.refuse_repeats(**{column: names})
    rows = Names(wanted, np.arange(len(wanted))).among(names.index)
    return np.append(values, np.nan)[rows]


def _final_round(sheet: Sheet, claims: Names, judges: Names) -> Flags:
    if not sheet.has("round"):
        sheet.refuse_repeats(claim=claims, judge=judges)
        return np.ones(len(sheet), dtype=bool)
    rounds = sheet.amounts("round")
    sheet.refuse(
        (rounds != 1) & (rounds != 2),
        lambda at: f"round is {rounds[at]:g}. Number the first round 1 and the final one 2.",
    )
    numbered = Names(pd.Index([1, 2]), rounds.astype(np.intp) - 1)
    sheet.refuse_repeats(claim=claims, judge=judges, round=numbered)
    return np.asarray(rounds == rounds.max())


def _stray_fractions(columns: ProbabilityColumns, final: Flags) -> Flags:
    """Refuse a mix of units, but for stray rows of round 1, which are returned.

    The repliCATS ratings have such rows, put right in round 2, and only ShiftWAgg reads them.
    """
    ambiguous = columns.ambiguous()
    rows: Flags = np.asarray(ambiguous.any(axis=1))
    # If half of round 1 or more looks like fractions, the rounds differ in their units.
    stray = 2 * (rows & ~final).sum() < (~final).sum()
    columns.refuse_mix(ambiguous & final[:, None] if stray else ambiguous)
    return rows


def _check_order(sheet: Sheet, values: dict[str, Floats]) -> None:
    def format_cell(column: str, at: int) -> str:
        return f"({str(sheet.cells(column).iloc[at]).strip()})"

    if "lower" in values:
        sheet.refuse(
            values["lower"] > values["best"],
            lambda at: (
                f"the lower bound {format_cell('lower', at)} is above "
                f"the best estimate {format_cell('best', at)}."
            ),
        )
    if "upper" in values:
        sheet.refuse(
            values["upper"] < values["best"],
            lambda at: (
                f"the upper bound {format_cell('upper', at)} is below "
                f"the best estimate {format_cell('best', at)}."
            ),
        )


def _reasons(sheet: Sheet) -> list[str]:
    """The columns that count reasons: repliCATS's codes if there are any, or else all the rest."""
    others = [name for name in sheet.headings if name not in ("claim", "judge", "round")]
    if not others:
        raise InputError(f"{sheet.title} needs a column of counts for each reason.")
    return [name for name in others if re.match(r"rw\d", name)] or others
