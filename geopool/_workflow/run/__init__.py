"""`geopool run`: from a config to its outputs."""

from geopool._workflow.run.job import Ran, Stage, run

__all__ = ["Ran", "Stage", "run"]
