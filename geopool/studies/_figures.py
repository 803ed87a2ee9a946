"""The two figures of Allard et al. (2012), redrawn."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from geopool._fitting.score import reliability
from geopool.studies._harness import StudyResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def histograms(result: StudyResult) -> "Figure":
    """Fig. 1: the probability of the event, as the data of the truncated Gaussian model add up."""
    from matplotlib.figure import Figure

    sample = result.sample
    assert sample is not None and sample.first_two is not None and sample.exact is not None
    panels = {
        "P(A)": sample.prior,
        "P(A | D₁)": sample.sources[0],
        "P(A | D₁, D₂)": sample.first_two,
        "P(A | D₁, D₂, D₃)": sample.exact,
    }
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for ax, (title, cube) in zip(axes.flat, panels.items(), strict=True):
        ax.hist(cube[:, 0], bins=20, range=(0, 1), color="#0072B2", edgecolor="white")
        ax.set(title=title, xlim=(0, 1), xlabel="Probability", ylabel="Repetitions")
        ax.label_outer()
    figure.suptitle(result.title, fontsize="medium")
    return figure


def calibration_curves(result: StudyResult) -> "Figure":
    """Fig. 2: how often the target is void, against what four pools say."""
    from matplotlib.figure import Figure

    assert result.sample is not None
    styles = {
        "linear": ("#E69F00", "s"),
        "beta-linear": ("#009E73", "^"),
        "max-entropy": ("#CC79A7", "D"),
        "log-linear": ("#0072B2", "o"),
    }
    figure = Figure(figsize=(5.5, 5.7), layout="constrained")
    ax = figure.subplots()
    ax.plot([0, 1], [0, 1], color="0.5", linestyle="--", linewidth=1, label="calibrated")
    for rule, (color, marker) in styles.items():
        curve = reliability(result.pools[rule], result.sample.observed, bins=20).isel(facies=0)
        curve = curve.dropna("bin")
        ax.plot(curve["forecast"], curve["observed"], color=color, marker=marker, ms=4, label=rule)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.set(xlabel="Pooled probability of void", ylabel="Frequency of void")
    ax.set_title(result.title.replace("), ", ")\n"), fontsize="medium")
    ax.legend(frameon=False)
    return figure


#: The studies that have a figure: its name, and how it is drawn.
FIGURES: dict[str, tuple[str, Callable[[StudyResult], "Figure"]]] = {
    "truncated-gaussian": ("figure-1", histograms),
    "boolean": ("figure-2", calibration_curves),
}
