"""Sources of facies probabilities: wells, attributes, training images and ready cubes."""

from geopool.sources._base import Source
from geopool.sources._gridded.attribute import Attribute
from geopool.sources._gridded.cube import Cube
from geopool.sources._kriging.wells import Wells
from geopool.sources._priors.proportions import proportions
from geopool.sources._realizations import from_realizations
from geopool.sources._training_image import TrainingImage

__all__ = [
    "Attribute",
    "Cube",
    "Source",
    "TrainingImage",
    "Wells",
    "from_realizations",
    "proportions",
]
