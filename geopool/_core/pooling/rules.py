"""The pooling rules of Allard, Comunian and Renard (2012), as one table.

Every rule but the two linear ones is the paper's eq. 33,

    score(k) = ln ν(k) + T(P₀(k)) + Σᵢ wᵢ [T(Pᵢ(k)) − T(P₀(k))]

and they differ only in the link T and in which parameters are free. `kernel` computes it,
and shows how the Tau model (eq. 28) follows from it.
"""

import re
from dataclasses import dataclass
from enum import IntEnum

from geopool._errors import InputError, join_words, suggest

#: Sources are floored at this where they conflict, or where one vetoes an observation.
SOFT_FLOOR = 0.001
#: Probabilities may sum to this far from 1, and are then renormalized silently.
SUM_TOLERANCE = 0.05 + 1e-6
#: Negative values down to this are rounding noise.
NOISE = -1e-6
#: Weights this close to a sum of 1, such as 0.333 three times, are a geometric mean.
MEAN_TOLERANCE = 2e-3


class Link(IntEnum):
    """The scale T on which sources are added."""

    IDENTITY = 0
    LOG = 1
    LOGIT = 2


@dataclass(frozen=True)
class Rule:
    """A link, and the parameters that are free. Weights and ν that are not free are 1."""

    name: str
    link: Link
    has_weights: bool = False
    has_nu: bool = False
    has_beta_shape: bool = False

    def default_weight(self, n_sources: int) -> float:
        """The weight of each source when none is given."""
        # 1/n gives a mean. The Tau model starts from 1: permanence of ratios (eq. 27).
        return 1 / n_sources if self.has_weights and self.link != Link.LOGIT else 1.0


RULES = (
    Rule("linear", Link.IDENTITY, has_weights=True),  # eq. 9
    Rule("beta-linear", Link.IDENTITY, has_weights=True, has_beta_shape=True),  # eq. 11
    Rule("log-linear", Link.LOG, has_weights=True),  # eq. 15
    Rule("generalized-log-linear", Link.LOG, has_weights=True, has_nu=True),  # eq. 36
    Rule("max-entropy", Link.LOG),  # eq. 21
    Rule("nu-1", Link.LOG, has_nu=True),  # eq. 30
    Rule("tau", Link.LOGIT, has_weights=True),  # eq. 28
    Rule("nu-2", Link.LOGIT, has_nu=True),  # eq. 32, without its denominator
    Rule("generalized-odds", Link.LOGIT, has_weights=True, has_nu=True),  # section 7
)
_ALIASES = {"bordley": "tau"}


def _normalize_name(name: object) -> str:
    return re.sub(r"[-_\s]", "", str(name)).casefold()


def find_rule(name: str) -> Rule:
    """The rule of this name, ignoring case, hyphens and underscores."""
    wanted = _ALIASES.get(_normalize_name(name), _normalize_name(name))
    for rule in RULES:
        if _normalize_name(rule.name) == wanted:
            return rule
    names = [rule.name for rule in RULES]
    raise InputError(
        f"Unknown rule {name!r}.{suggest(name, [*names, *_ALIASES])} "
        f"The rules are {join_words(names)}."
    )
