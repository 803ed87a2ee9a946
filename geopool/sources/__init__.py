"""Sources of facies probabilities: wells, attributes, training images and ready cubes."""

from geopool.sources._attribute import Attribute
from geopool.sources._base import Source
from geopool.sources._cube import Cube
from geopool.sources._proportions import proportions
from geopool.sources._realizations import from_realizations
from geopool.sources._training_image import TrainingImage
from geopool.sources._wells import Wells

__all__ = [
    "Attribute",
    "Cube",
    "Source",
    "TrainingImage",
    "Wells",
    "from_realizations",
    "proportions",
]
