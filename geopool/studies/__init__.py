"""The facies models of Allard et al. (2012), and their simulation studies."""

from geopool.studies._grids import boolean, pluri_gaussian, truncated_gaussian
from geopool.studies._harness import run

__all__ = ["boolean", "pluri_gaussian", "run", "truncated_gaussian"]
