"""Check each row of a study against the paper, reference values and theory.

A known reason excuses a row from the published figure only. It must still agree with the
reference values and with theory, or the paper's misprints would hide errors of ours.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from geopool.studies._measures import Measures
from geopool.studies._published import REFERENCE_REPETITIONS
from geopool.studies._setups import KnownDifference

#: Standard errors that a figure may be off. All five studies make some 300 comparisons, and
#: a sound run should fail less than once in a hundred.
LIMIT = 4.5
#: Below this many repetitions, parameters and gaps between rules are too skewed to be judged.
MIN_REPETITIONS = 2_000

_SCORES = ("log_loss", "brier_per_facies")
#: Half of the last digit printed, for each figure that is compared.
_ROUNDING = dict.fromkeys(_SCORES, 5e-5) | dict.fromkeys(("weight", "nu", "alpha", "beta"), 5e-3)
#: The rule from which the gaps of the others are measured.
_BASE = "log-linear"
#: A rule, and a special case of it that maximum likelihood must do at least as well as.
_NESTED = {
    "beta-linear": "linear",
    "nu-1": "max-entropy",
    "log-linear": "max-entropy",
    "generalized-log-linear": "log-linear",
    "generalized-odds": "tau",
}


@dataclass(frozen=True)
class StudyCheck:
    """The rows of one run, and the published and reference tables that they are checked against."""

    rows: Mapping[str, Measures]
    repetitions: int
    published: pd.DataFrame
    published_repetitions: int
    reference: pd.DataFrame
    calibrated: tuple[str, ...]
    known: tuple[KnownDifference, ...]

    def verdict(self, row: str) -> dict[str, str]:
        """The columns ``check`` and ``reason``."""
        misses = self._mismatches(row, self.reference, REFERENCE_REPETITIONS, "reference")
        failures = [*misses.values(), *self._check_gaps(row), *self._check_theory(row)]
        reasons = []
        misses = self._mismatches(row, self.published, self.published_repetitions, "published")
        for figure, miss in misses.items():
            if known := next((k for k in self.known if k.covers(row, figure)), None):
                reasons.append(known.reason)
            else:
                failures.append(miss)
        check = "failed" if failures else "known" if reasons else "ok"
        return {"check": check, "reason": " ".join(dict.fromkeys(failures or reasons))}

    def _mismatches(self, row: str, table: pd.DataFrame, size: int, kind: str) -> dict[str, str]:
        """The figures that lie further from a table's than the error of both allows."""
        if row not in table.index:
            return {}
        figures, misses = self.rows[row].figures, {}
        for name, theirs in table.loc[row].dropna().items():
            if name not in (_ROUNDING if self.repetitions >= MIN_REPETITIONS else _SCORES):
                continue
            # The table's own sampling variance adds to ours, in the ratio of the sample sizes.
            error = figures[f"{name}_se"] * math.sqrt(1 + self.repetitions / size)
            allowed = LIMIT * error + _ROUNDING[str(name)] + self._overfit_allowance()
            # Negated, so that a NaN fails.
            if not abs(figures[str(name)] - theirs) <= allowed:
                misses[str(name)] = (
                    f"{name} is {figures[str(name)]:.4f} against the {kind} {theirs:.4f}, and "
                    f"sampling error allows ±{allowed:.4f}."
                )
        return misses

    def _check_gaps(self, row: str) -> Iterator[str]:
        """Paired differences between rules, whose errors are far smaller than the scores' own."""
        if row not in self.reference.index or self.repetitions < MIN_REPETITIONS:
            return
        for name in self.reference.columns.intersection(list(_SCORES)):
            gaps = self.rows[row].batches[name] - self.rows[_BASE].batches[name]
            theirs = self.reference[name][row] - self.reference[name][_BASE]
            error = gaps.sem() * math.sqrt(1 + self.repetitions / REFERENCE_REPETITIONS)
            allowed = LIMIT * error + 2 * _ROUNDING[name] + self._overfit_allowance()
            if not abs(gaps.mean() - theirs) <= allowed:
                yield (
                    f"{name} differs from that of {_BASE} by {gaps.mean():+.4f} against the "
                    f"reference {theirs:+.4f}, and sampling error allows ±{allowed:.4f}."
                )

    def _check_theory(self, row: str) -> Iterator[str]:
        figures, batches = self.rows[row].figures, self.rows[row].batches
        loss = figures["log_loss"]
        # Calibrated probabilities have an expected Brier score of p(1 − p).
        excess = batches["brier_per_facies"] - batches["expected_brier"]
        if row in self.calibrated and not abs(excess.mean()) <= (
            LIMIT * excess.sem() + self._overfit_allowance()
        ):
            yield f"It is not calibrated: brier_per_facies is {excess.mean():+.4f} off its promise."
        if row in _NESTED and not loss <= self.rows[_NESTED[row]].figures["log_loss"] + 1e-5:
            yield f"It does worse than {_NESTED[row]}, which is a special case of it."
        if not math.isclose(fitted := figures.get("fitted_loss", loss), loss, abs_tol=1e-5):
            yield f"The fit reports a log_loss of {fitted:.5f}, but its pool scores {loss:.5f}."

    def _overfit_allowance(self) -> float:
        """The optimism of scoring a rule on the draws that it was fitted to, of order 1/M."""
        return 5 / self.repetitions
