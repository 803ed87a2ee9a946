"""The five studies: what each simulates and fits, and its known differences from the paper."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from geopool.studies import _samples


@dataclass(frozen=True)
class KnownDifference:
    """Why some figures of some rows differ from the published ones. None stands for all."""

    reason: str
    rows: tuple[str, ...] | None = None
    figures: tuple[str, ...] | None = None

    def covers(self, row: str, figure: str) -> bool:
        """Whether this explains that figure."""
        return row in (self.rows or (row,)) and figure in (self.figures or (figure,))


BINARY_RULES = (
    "linear",
    "beta-linear",
    "max-entropy",
    "nu-1",
    "log-linear",
    "generalized-log-linear",
)


@dataclass(frozen=True)
class Study:
    """One experiment of section 6."""

    title: str
    draw: Callable[[int, np.random.Generator, bool], _samples.Sample]
    repetitions: int
    rules: tuple[str, ...] = BINARY_RULES
    #: The rules whose sources get a weight each, which also frees β from α.
    untied: tuple[str, ...] = ()
    #: The misprint that the published table rests on, and that `as_published` repeats.
    misprint: str | None = None
    known: tuple[KnownDifference, ...] = ()


_SCORES = ("log_loss", "brier_per_facies")

_TABLE_5 = KnownDifference(
    "The scores of Table 5 (Brier near 0.193) come back under neither reading of section 6.2, "
    "although its weights do.",
    figures=_SCORES,
)

STUDIES = {
    "independent": Study(
        "Two independent sources (section 6.1, Table 4)",
        _samples.independent,
        10_000,
        known=(
            KnownDifference(
                "The published 5028.7 is a misprint for about 4296, as the row's own Brier score "
                "and the Nu row show.",
                rows=("max-entropy",),
                figures=("log_loss",),
            ),
        ),
    ),
    "truncated-gaussian": Study(
        "Truncated Gaussian model, equal distances (section 6.2.1, Table 5)",
        _samples.truncated_gaussian,
        10_000,
        known=(_TABLE_5,),
    ),
    "truncated-gaussian-uneven": Study(
        "Truncated Gaussian model, uneven distances (section 6.2.2, Table 5)",
        partial(_samples.truncated_gaussian, distances=(0.8, 1, 1.2)),
        10_000,
        known=(_TABLE_5,),
    ),
    "boolean": Study(
        "Boolean model of spheres (section 6.3, Table 6)",
        _samples.boolean,
        50_000,
        untied=("beta-linear",),
        misprint="Table 6 was made with h/r in the covariogram, where spheres of radius r need "
        "h/(2r), so its sources are not calibrated.",
        known=(
            KnownDifference(
                "The published prior is not calibrated (its reliability is 0.0155), so it cannot "
                "be the void probability of the text.",
                rows=("prior",),
            ),
            KnownDifference(
                "The paper does not fix the geometry fully. Ours comes within about 0.005 of "
                "the published Brier scores."
            ),
        ),
    ),
    "pluri-gaussian": Study(
        "Pluri-Gaussian model, three facies (section 6.4, Table 7)",
        _samples.pluri_gaussian,
        20_000,
        rules=(*BINARY_RULES, "tau", "nu-2", "generalized-odds"),
        misprint="Table 7 was made with item 3 of Appendix B, which multiplies by P(I = 2) where "
        "a conditional probability divides.",
        known=(
            KnownDifference(
                "The Brier scores of Table 7 weight each facies by its frequency, where ours "
                "are a plain mean over the three.",
                figures=("brier_per_facies",),
            ),
        ),
    ),
}
