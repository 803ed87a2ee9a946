"""What a source has learned, as curves that a report can draw."""

from dataclasses import dataclass

from geopool._core.arrays import Array


@dataclass(frozen=True)
class Variogram:
    """The indicator variogram in one direction, over its sill, and the model that was used."""

    #: Such as "azimuth 30°" or "vertical".
    direction: str
    unit: str
    #: The mean lag, the experimental value and the number of pairs of each class of lags.
    lags: Array
    experimental: Array
    pairs: Array
    #: The model at finer lags.
    model_lags: Array
    model: Array


@dataclass(frozen=True)
class Histogram:
    """The distribution of an attribute at the wells, in each facies."""

    attribute: str
    #: The edges of the bins; or, for an attribute of codes, the codes.
    bins: Array
    has_codes: bool
    #: (facies, bins): the number of well cells.
    counts: Array


Curve = Variogram | Histogram
