"""A fit as JSON. Every later release must read each version of this format."""

import json
import math
import os
from itertools import compress
from typing import Annotated, Any, Literal

import pydantic

from geopool._core.pooling.rules import SUM_TOLERANCE, Rule, find_rule
from geopool._cubes.facies import Facies, label
from geopool._errors import InputError
from geopool._fitting.by_distance import WeightsByDistance
from geopool._fitting.by_set import BySet, SetParameters
from geopool._io.files.atomic import replace_atomically
from geopool._io.text.charset import read_text
from geopool._version import __version__

_FORMAT, _VERSION = "geopool-fit", 2

_Positive = Annotated[float, pydantic.Field(gt=0)]
_Share = Annotated[float, pydantic.Field(ge=0, le=1)]


class _Strict(pydantic.BaseModel, extra="forbid", allow_inf_nan=False):
    pass


class _Facies(_Strict):
    label: pydantic.StrictInt | pydantic.StrictStr
    code: int | None = None
    prior: _Share | None
    nu: _Positive


class _ByDistance(_Strict):
    near: dict[str, float]
    far: dict[str, float]
    scale: _Positive


class _Set(_Strict):
    weights: Annotated[dict[str, float], pydantic.Field(min_length=1)]
    nu: list[_Positive]
    beta_shape: tuple[_Positive, _Positive] | None = None


class _Stored(_Strict):
    format: str
    version: Literal[1, 2]
    geopool_version: str = ""
    rule: str
    weights: Annotated[dict[str, float], pydantic.Field(min_length=1)]
    facies: Annotated[list[_Facies], pydantic.Field(min_length=2)]
    beta_shape: tuple[_Positive, _Positive] | None = None
    floor: _Share
    standard_errors: dict[str, float | None] = {}
    log_likelihood: float | None = None
    bic: float | None = None
    n: pydantic.NonNegativeInt = 0
    by_distance: _ByDistance | None = None
    by_set: list[_Set] = []
    information: list[list[float]] | None = None


def fit_document(fit: Any) -> dict[str, Any]:
    """What the file holds. JSON has no NaN, so that is null."""

    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    codes = fit._codes or [None] * len(fit.nu)
    # A fit that needs no more than format 1 stays readable by the releases that know only that.
    more: dict[str, Any] = {"by_distance": vars(fit._by_distance)} if fit._by_distance else {}
    if by_set := fit._by_set:
        more["by_set"] = [
            vars(own)
            | {"weights": dict(zip(compress(fit.weights, pattern), own.weights, strict=True))}
            for pattern, own in by_set.sets.items()
        ]
        more |= {"information": by_set.information} if by_set.information else {}
    return {
        "format": _FORMAT,
        "version": _VERSION if more else 1,
        "geopool_version": __version__,
        "rule": fit.rule,
        "weights": fit.weights,
        "facies": [
            {"label": label, "code": code, "prior": fit.prior and fit.prior[label], "nu": nu}
            for (label, nu), code in zip(fit.nu.items(), codes, strict=True)
        ],
        "beta_shape": fit.beta_shape,
        "floor": fit.floor,
        "standard_errors": {name: finite(error) for name, error in fit.standard_errors.items()},
        "log_likelihood": finite(fit.log_likelihood),
        "bic": finite(fit.bic),
        "n": fit.n,
        **more,
    }


def write_fit(fit: Any, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Write a fit, whole or not at all."""
    text = json.dumps(fit_document(fit), indent=2, ensure_ascii=False, allow_nan=False)
    with replace_atomically(path, overwrite=overwrite) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read_fit(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of the `Fit` in a file."""
    stored = _parse(path)
    try:
        rule = _checked_rule(stored)
    except InputError as error:
        raise InputError(f"{path}: ", error) from None
    codes = tuple(facies.code for facies in stored.facies)
    prior = {label(facies.label): facies.prior for facies in stored.facies}
    nu = {label(facies.label): facies.nu for facies in stored.facies}

    def number(value: float | None) -> float:
        return math.nan if value is None else value

    return {
        **stored.model_dump(include={"weights", "beta_shape", "floor", "n"}),
        "rule": rule.name,
        "nu": nu,
        "prior": None if None in prior.values() else prior,
        "standard_errors": {name: number(e) for name, e in stored.standard_errors.items()},
        "log_likelihood": number(stored.log_likelihood),
        "bic": number(stored.bic),
        "_codes": None if None in codes else codes,
        "_by_set": _by_set(stored),
        "_by_distance": stored.by_distance and WeightsByDistance(**dict(stored.by_distance)),
    }


def _by_set(stored: _Stored) -> BySet | None:
    sets = {
        tuple(name in own.weights for name in stored.weights): SetParameters(
            tuple(own.weights[name] for name in stored.weights if name in own.weights),
            tuple(own.nu),
            own.beta_shape,
        )
        for own in stored.by_set
    }
    information = tuple(map(tuple, stored.information)) if stored.information else None
    return BySet(sets, information) if sets or information else None


def _checked_rule(stored: _Stored) -> Rule:
    """The rule, if the parameters are of its kind."""
    rule, rows = find_rule(stored.rule), stored.facies
    codes = [row.code for row in rows if row.code is not None]
    shares = [row.prior for row in rows if row.prior is not None]
    if {len(codes), len(shares)} - {0, len(rows)}:
        raise InputError("all facies or none must have a code, and all or none a prior.")
    Facies.named((row.label for row in rows), codes or None).checked("the fit")
    if shares and abs(sum(shares) - 1) > SUM_TOLERANCE:
        raise InputError(f"the prior sums to {sum(shares):.4g}. Give proportions that sum to 1.")
    for name, values in (("weights", stored.weights.values()), ("nu", [row.nu for row in rows])):
        if not getattr(rule, f"has_{name}") and set(values) != {1}:
            raise InputError(f"the rule {rule.name} has no {name}, so they must all be 1.")
    if rule.has_beta_shape != (stored.beta_shape is not None):
        needs = "needs a" if rule.has_beta_shape else "has no"
        raise InputError(f"the rule {rule.name} {needs} beta_shape.")
    for each in stored.by_set:
        alike = len(each.nu) == len(rows) and (each.beta_shape is None) == (
            stored.beta_shape is None
        )
        if not alike or not set(each.weights) < set(stored.weights):
            raise InputError("each entry of by_set must have some of the sources, and every ν.")
    if stored.information and {len(stored.information), *map(len, stored.information)} != {
        len(stored.weights)
    }:
        raise InputError("information must have a row and a column for each source.")
    if (own := stored.by_distance) and not set(own.near) == set(own.far) == set(stored.weights):
        raise InputError("by_distance must have a near and a far weight for each source.")
    return rule


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise ValueError(f"{max(names, key=names.count)!r} stands twice")
    return dict(pairs)


def _parse(path: str | os.PathLike[str]) -> _Stored:
    again = "Make it again with `geopool fit` or Fit.save."
    text = read_text(path)
    try:
        document = json.loads(text, object_pairs_hook=_unique)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON, or is cut short: {error}. {again}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f'{path} is no fit: it lacks "format": "{_FORMAT}". {again}')
    if isinstance(document.get("version"), int) and document["version"] > _VERSION:
        raise InputError(
            f"{path} has the format version {document.get('version')}, and geopool {__version__} "
            f"reads up to {_VERSION}. Upgrade geopool."
        )
    try:
        return _Stored.model_validate(document)
    except pydantic.ValidationError as error:
        faults = (f"  {'.'.join(map(str, f['loc']))}: {f['msg']}" for f in error.errors())
        raise InputError(f"{path} is damaged.\n" + "\n".join(faults) + f"\n{again}") from None
