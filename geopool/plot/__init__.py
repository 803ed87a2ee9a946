"""Maps, sections, calibration diagrams and comparisons.

Each function draws on the matplotlib axes that it is given, or on a new figure, and returns them.
"""

from geopool.plot._maps import entropy, most_likely, probability
from geopool.plot._scores import calibration, comparison

__all__ = ["calibration", "comparison", "entropy", "most_likely", "probability"]
