"""The scores of one row of a study, with their standard errors."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geopool._core.fitting.scores import Scores, scores, sums
from geopool._fitting.score import score
from geopool.studies._fields import Floats

#: Standard errors come from a jackknife that leaves out each of this many batches.
BATCHES = 100
#: The bins of `score` by default, and those of section 5.6, which has steps of 0.01.
_BINS = (10, 100)


@dataclass(frozen=True)
class Measures:
    """A row's figures, and the scores of each batch, by which two rows are compared in pairs."""

    figures: dict[str, float]
    batches: pd.DataFrame
    note: str = ""


def measure(cube: Floats, observed: NDArray[np.intp]) -> Measures:
    """Score the probabilities of every repetition against its outcome."""
    count, facies = cube.shape
    parts = list(zip(*(np.array_split(a, BATCHES) for a in (cube, observed)), strict=True))
    coarse, fine = (np.array([sums(p.T, seen, bins) for p, seen in parts]) for bins in _BINS)
    # Reliability and sharpness are not means over draws, so the jackknife leaves out bin sums.
    left_out = pd.DataFrame(
        _figures(scores(one, facies), scores(other, facies), facies, count)
        for one, other in zip(coarse.sum(axis=0) - coarse, fine.sum(axis=0) - fine, strict=True)
    )
    # The jackknife variance is (B − 1) times that of the B leave-one-out estimates.
    errors = (left_out.std(ddof=0) * math.sqrt(BATCHES - 1)).add_suffix("_se")
    ours, papers = (score(cube, observed, bins=bins) for bins in _BINS)
    each = [scores(summed, facies) for summed in coarse]
    batches = {
        "log_loss": [batch.log_loss for batch in each],
        "brier_per_facies": [batch.brier / facies for batch in each],
        # What the Brier score is on average, if the probabilities are calibrated.
        "expected_brier": [(p * (1 - p)).mean() for p, _ in parts],
    }
    return Measures(_figures(ours, papers, facies, count) | dict(errors), pd.DataFrame(batches))


def _figures(ours: Scores, papers: Scores, facies: int, count: int) -> dict[str, float]:
    return {
        "log_loss": ours.log_loss,
        "bic": 2 * count * ours.log_loss,
        "brier": ours.brier,
        "brier_per_facies": ours.brier / facies,
        "reliability": ours.reliability,
        "sharpness": ours.sharpness,
        "reliability_per_facies": papers.reliability / facies,
        "sharpness_per_facies": papers.sharpness / facies,
    }
