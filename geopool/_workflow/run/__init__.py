"""`geopool run`: from a config to its outputs."""

from geopool._workflow.run.stages import RunResult, Stage, run

__all__ = ["RunResult", "Stage", "run"]
