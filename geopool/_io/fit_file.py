"""A fit as JSON. Every later release must read each version of this format."""

import json
import math
import os
from typing import Annotated, Any

import pydantic

from geopool._core.rules import find_rule
from geopool._errors import InputError
from geopool._io.atomic import replacing
from geopool._io.text import read_text
from geopool._version import __version__

_FORMAT, _VERSION = "geopool-fit", 1

_Positive = Annotated[float, pydantic.Field(gt=0)]
_Share = Annotated[float, pydantic.Field(ge=0, le=1)]


class _Strict(pydantic.BaseModel, extra="forbid", allow_inf_nan=False):
    pass


class _Facies(_Strict):
    label: pydantic.StrictInt | str
    code: int | None = None
    prior: _Share | None
    nu: _Positive


class _Stored(_Strict):
    format: str
    version: int
    geopool_version: str
    rule: str
    weights: Annotated[dict[str, float], pydantic.Field(min_length=1)]
    facies: Annotated[list[_Facies], pydantic.Field(min_length=2)]
    beta_shape: tuple[_Positive, _Positive] | None
    floor: _Share
    standard_errors: dict[str, float | None]
    log_likelihood: float | None
    bic: float | None
    n: int


def fit_document(fit: Any) -> dict[str, Any]:
    """What the file holds. JSON has no NaN, so that is null."""

    def finite(value: float) -> float | None:
        return value if math.isfinite(value) else None

    codes = fit._codes or [None] * len(fit.nu)
    return {
        "format": _FORMAT,
        "version": _VERSION,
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
    }


def write_fit(fit: Any, path: str | os.PathLike[str], *, overwrite: bool) -> None:
    """Write a fit, whole or not at all."""
    text = json.dumps(fit_document(fit), indent=2, ensure_ascii=False, allow_nan=False)
    with replacing(path, overwrite=overwrite) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def read_fit(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of the `Fit` in a file."""
    stored = _parse(path)
    codes = tuple(facies.code for facies in stored.facies)
    prior = {facies.label: facies.prior for facies in stored.facies}
    if len(prior) < len(codes) or len({share is None for share in prior.values()}) > 1:
        raise InputError(f"{path}: each facies must stand once, and all or none have a prior.")
    try:
        rule = find_rule(stored.rule)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    nu = {facies.label: facies.nu for facies in stored.facies}
    for name, values in (("weights", stored.weights), ("nu", nu)):
        if not getattr(rule, f"has_{name}") and set(values.values()) != {1}:
            raise InputError(f"{path}: the rule {rule.name} has no {name}, so they must all be 1.")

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
    }


def _parse(path: str | os.PathLike[str]) -> _Stored:
    again = "Make it again with `geopool fit` or Fit.save."
    try:
        document = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not JSON, or is cut short: {error}. {again}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise InputError(f'{path} is no fit: it lacks "format": "{_FORMAT}". {again}')
    if document.get("version") != _VERSION:
        raise InputError(
            f"{path} has the format version {document.get('version')}, and geopool {__version__} "
            f"reads up to {_VERSION}. Upgrade geopool."
        )
    try:
        return _Stored.model_validate(document)
    except pydantic.ValidationError as error:
        faults = (f"  {'.'.join(map(str, f['loc']))}: {f['msg']}" for f in error.errors())
        raise InputError(f"{path} is damaged.\n" + "\n".join(faults) + f"\n{again}") from None
