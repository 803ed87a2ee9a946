"""`geopool run`: from a config to its outputs."""

from geopool._workflow.run.stages import Ran, Stage, run

__all__ = ["Ran", "Stage", "run"]
