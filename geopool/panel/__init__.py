"""Pool the judgements of an expert panel.

- `aggregate`, `compare`, `fit_beta_shape` and `score`: the `METHODS` of Hanea et al. (2021).
- `coherent` and `incoherence`: logically related events, after Predd et al. (2008).
- `classical` and `read_excalibur`: Cooke's classical method for uncertain quantities.
"""

from geopool.panel._aggregate import METHODS, aggregate, compare, fit_beta_shape
from geopool.panel._coherent import coherent, incoherence
from geopool.panel._cooke import Classical, classical
from geopool.panel._excalibur import read_excalibur
from geopool.panel._scores import score

__all__ = [
    "METHODS",
    "Classical",
    "aggregate",
    "classical",
    "coherent",
    "compare",
    "fit_beta_shape",
    "incoherence",
    "read_excalibur",
    "score",
]
