"""`geopool demo`: a made-up reservoir with a known truth, and the config that models it."""

from geopool._workflow.demo.run import Demo, run_demo

__all__ = ["Demo", "run_demo"]
