"""Pool the distributions of a continuous property, such as porosity (Hora et al. 2013)."""

from geopool.distributions._pool import pool_cdfs, pool_ordered, pool_quantiles
from geopool.distributions._scores import calibration_trace, crps, quadratic_score
from geopool.distributions._summaries import exceedance, quantiles, summarize
from geopool.distributions._traces import median_trace
from geopool.distributions._triangular import triangular, triangular_mode

__all__ = [
    "calibration_trace",
    "crps",
    "exceedance",
    "median_trace",
    "pool_cdfs",
    "pool_ordered",
    "pool_quantiles",
    "quadratic_score",
    "quantiles",
    "summarize",
    "triangular",
    "triangular_mode",
]
