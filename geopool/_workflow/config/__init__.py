"""The config file of `geopool run`: its text, its keys, and every fault in it at once."""

from geopool._workflow.config.load import CheckedConfig, load_config

__all__ = ["CheckedConfig", "load_config"]
