"""The wells as a source: indicator kriging and its covariance models."""
