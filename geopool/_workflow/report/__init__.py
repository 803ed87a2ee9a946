"""The report on an integration."""
