"""Bayesian models that merge sources whose errors are dependent (Clemen and Winkler 2007)."""

from geopool.bayes._copula import copula
from geopool.bayes._event_fit import EventFit, fit_event
from geopool.bayes._events import bernoulli, genest_schervish, independence, normal_log_odds
from geopool.bayes._normal import normal
from geopool.bayes._normal_fit import NormalFit, fit_normal

__all__ = [
    "EventFit",
    "NormalFit",
    "bernoulli",
    "copula",
    "fit_event",
    "fit_normal",
    "genest_schervish",
    "independence",
    "normal",
    "normal_log_odds",
]
