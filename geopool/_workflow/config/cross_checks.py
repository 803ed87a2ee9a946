"""What the tables of a config need of each other.

These checks read the file's own values, so that they are made even where a table has faults.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from geopool._core.pooling.rules import Link, find_rule
from geopool._cubes.facies import key
from geopool._errors import InputError, join_words, suggest
from geopool._io.files.limits import MOST_CELLS
from geopool._workflow.config.errors import ConfigError
from geopool._workflow.config.values import is_number

Raw = dict[str, Any]

_LEARNED = ("wells", "attribute", "training-image")
#: The keys of [check] that serve only wells, and only grids.
OF_WELLS = ("columns", "crs", "block_to", "collars", "surveys")
OF_GRIDS = ("variable", "origin", "grid", "regrid", "same_z")


def table(raw: Raw, *keys: str) -> Raw:
    """The table under these keys; an empty one if there is none."""
    for name in keys:
        raw = raw[name] if isinstance(raw.get(name), dict) else {}
    return raw


def cross_check(raw: Raw) -> Iterator[ConfigError]:
    """Every need that is not met."""
    for check in (_sources, _wells, _grids, _reading, _zones, _prior, _weights, _target, _check):
        yield from check(raw)
    yield from _simulation(raw)


def image_names(raw: Raw) -> list[str]:
    """The sources that are training images."""
    return [name for name, own in _named(raw).items() if own.get("kind") == "training-image"]


def _named(raw: Raw) -> dict[str, Raw]:
    return {name: table(raw, "sources", name) for name in table(raw, "sources")}


def _has(raw: Raw, name: str) -> bool:
    """Whether a key is there, if only misspelled: that is a fault already."""
    return name in raw or bool(suggest(name, (k for k in raw if k[:2].lower() == name[:2])))


def _sources(raw: Raw) -> Iterator[ConfigError]:
    sources = _named(raw)
    if raw.get("sources") == {} or not _has(raw, "sources"):
        yield ConfigError(
            ("sources",), "Give at least one source, as a table such as [sources.seismic]."
        )
    for name, source in sources.items():
        if not name.strip() or [key(other) for other in sources].count(key(name)) > 1:
            yield ConfigError(("sources", name), "Give each source a name of its own.")
        if source.get("kind") == "wells":
            yield from _kriging(name, source, sources)
        if "cell_units" in source and not _has(source, "cell_size"):
            yield ConfigError(("sources", name, "cell_units"), "This goes with cell_size.")


def _kriging(name: str, source: Raw, sources: dict[str, Raw]) -> Iterator[ConfigError]:
    mean, where = source.get("mean"), ("sources", name)
    others = [other for other, own in sources.items() if own.get("kind") != "wells"]
    if isinstance(mean, str) and mean not in others:
        message = f"Name a source of another kind: {join_words(others)}.{suggest(mean, others)}"
        yield ConfigError((*where, "mean"), message)
    if "covariance" in source and "covariances" in source:
        yield ConfigError(where, "Give one covariance, or covariances by facies, but not both.")
    models = [("covariance",), *(("covariances", each) for each in table(source, "covariances"))]
    for keys in models:
        yield from _covariance(table(source, *keys), (*where, *keys))


def _covariance(model: Raw, where: tuple[str, ...]) -> Iterator[ConfigError]:
    if "angle" in model and "azimuth" in model:
        yield ConfigError(where, "Give azimuth or angle, but not both.")
    if ("alpha" in model) != (model.get("model") == "stable"):
        yield ConfigError(where, 'model = "stable" needs alpha, and no other takes it.')


def _simulation(raw: Raw) -> Iterator[ConfigError]:
    own, outputs = table(raw, "simulation"), table(raw, "outputs")
    if "simulation" in raw and not (_has(outputs, "realizations") or _has(outputs, "report")):
        message = 'Name the files for [simulation], as in realizations = "real_{n}.roff".'
        yield ConfigError(("outputs", "realizations"), message)
    if "rule" in own and own.get("method", "gaussian") != "gaussian":
        yield ConfigError(("simulation", "rule"), 'This goes with method = "gaussian".')
    if own.get("method") == "image" and not (_has(own, "image") or image_names(raw)):
        message = 'method = "image" needs a file here, or a source of kind training-image.'
        yield ConfigError(("simulation", "image"), message)
    yield from _covariance(table(own, "covariance"), ("simulation", "covariance"))


def _wells(raw: Raw) -> Iterator[ConfigError]:
    if _has(raw, "wells"):
        return
    for name, source in _named(raw).items():
        if source.get("kind") in _LEARNED:
            yield ConfigError(
                ("sources", name), f"A source of kind {source['kind']} needs [wells]."
            )
    if _named(raw) and not _has(table(raw, "pooling"), "weights"):
        yield ConfigError(("pooling", "weights"), "Give the weights, or [wells] to fit them on.")
    if table(raw, "prior").get("vertical") is True:
        yield ConfigError(("prior", "vertical"), "A vertical curve needs [wells].")
    if "comparison" in table(raw, "outputs"):
        yield ConfigError(("outputs", "comparison"), "A comparison needs [wells].")


def _grids(raw: Raw) -> Iterator[ConfigError]:
    tables = [("zones",), ("prior",), ("check",), *(("sources", name) for name in _named(raw))]
    for where in [("grid",), *((*where, "grid") for where in tables)]:
        if isinstance(table(raw, *where[:-1]).get(where[-1]), dict):
            yield from _geometry(table(raw, *where), where)
    if _has(raw, "grid"):
        return
    for where in tables:
        if "regrid" in table(raw, *where):
            yield ConfigError((*where, "regrid"), "There is no [grid] to regrid to.")
    gridless = [own.get("kind") in ("wells", "training-image") for own in _named(raw).values()]
    if gridless and all(gridless) and "zones" not in raw and "file" not in table(raw, "prior"):
        yield ConfigError(("grid",), "No source has a grid. Give one in [grid].")


def _geometry(grid: Raw, where: tuple[str, ...]) -> Iterator[ConfigError]:
    axes = {"x", "y", "z"} & set(grid)
    if not {"x", "y"} <= axes and (axes or not _has(grid, "file")):
        yield ConfigError(
            where, "Give a file, or x, y and perhaps z, each as [first, step, count]."
        )
    counts = [grid[a][2] for a in axes if isinstance(grid[a], list) and len(grid[a]) == 3]
    if all(map(is_number, counts)) and (cells := math.prod(counts)) > MOST_CELLS:
        yield ConfigError(
            where, f"{cells:,.0f} cells are over the limit of {MOST_CELLS:,}. Check the counts."
        )
    for name in ("crs", "rotation"):
        if name in grid and not axes:
            yield ConfigError((*where, name), "This goes with x and y. A file has its own.")
    for name in ("variable", "nodata", "origin"):
        if name in grid and not _has(grid, "file"):
            yield ConfigError((*where, name), "This goes with a file.")


def _reading(raw: Raw) -> Iterator[ConfigError]:
    if _has(raw, "facies"):
        return
    recoded = [("wells",), ("check",)] + [
        ("sources", name)
        for name, source in _named(raw).items()
        if source.get("kind") in ("training-image", "realizations")
    ]
    for where in recoded:
        if "facies" in table(raw, *where):
            yield ConfigError(
                (*where, "facies"), "Declare the model's names and codes in [facies]."
            )


def _zones(raw: Raw) -> Iterator[ConfigError]:
    if not isinstance(zones := raw.get("zones"), dict):
        return
    if not _has(zones, "file") and not ("variable" in zones and "file" in table(raw, "grid")):
        yield ConfigError(
            ("zones", "file"), "This is needed, unless variable names one in the file of [grid]."
        )
    if isinstance(zones.get("log"), str) and not _has(raw, "wells"):
        yield ConfigError(("zones", "log"), "A zone log needs [wells].")


def _check(raw: Raw) -> Iterator[ConfigError]:
    if "check" in table(raw, "outputs") and not _has(raw, "check"):
        yield ConfigError(("outputs", "check"), "Give blind wells or the true facies in [check].")
    wells, grids = ([k for k in keys if k in table(raw, "check")] for keys in (OF_WELLS, OF_GRIDS))
    if wells and grids:
        yield ConfigError(
            ("check",), f"{wells[0]} is for wells, and {grids[0]} for a grid. Leave one out."
        )


def _prior(raw: Raw) -> Iterator[ConfigError]:
    prior = table(raw, "prior")
    given = [name for name in ("proportions", "vertical", "file") if prior.get(name)]
    if len(given) > 1 and "proportions" in given:
        yield ConfigError(("prior",), f"Give only one of {join_words(given)}.")
    if prior.get("weight") == "volume" and ("proportions" in given or not _has(raw, "wells")):
        message = "This weighs the proportions of the wells. For the result's, use [target]."
        yield ConfigError(("prior", "weight"), message)
    of_files = ("variables", "facies", "scale", "normalize", "nodata", "z_positive", "grid")
    for name in (*of_files, "units", "origin", "regrid", "same_z"):
        if name in prior and not _has(prior, "file"):
            yield ConfigError(("prior", name), "This goes with a file.")


def _weights(raw: Raw) -> Iterator[ConfigError]:
    pooling, sources, where = table(raw, "pooling"), _named(raw), ("pooling", "weights")
    if not isinstance(weights := pooling.get("weights"), dict) or not sources:
        return
    absent = [name for name in sources if name not in weights]
    for name in (strays := [name for name in weights if name not in sources]):
        message = f"There is no such source.{suggest(name, sources)}"
        yield ConfigError((*where, name), f"{message} The sources are {join_words(sources)}.")
    if absent and not strays:
        yield ConfigError(
            where, f"There is none for {join_words(absent)}. Give one for each source."
        )
    with suppress(InputError):
        rule = find_rule(pooling.get("rule", "log-linear"))
        if not rule.has_weights:
            twin = "tau" if rule.link == Link.LOGIT else "log-linear"
            yield ConfigError(where, f"The rule {rule.name} has no weights. Use {twin}.")
        elif rule.link == Link.IDENTITY and any(is_number(w) and w < 0 for w in weights.values()):
            yield ConfigError(where, f"The rule {rule.name} takes no negative weights.")


def _target(raw: Raw) -> Iterator[ConfigError]:
    if not isinstance(target := raw.get("target"), dict):
        return
    if _has(target, "proportions") == ("zones" in target):
        yield ConfigError(
            ("target",), "Give either proportions, or zones with the proportions of each."
        )
    if "zones" in target and target.get("by", "zone") != "zone":
        yield ConfigError(("target", "by"), "Targets for zones are met by zone. Leave this out.")
    if ("zones" in target or target.get("by") == "zone") and not _has(raw, "zones"):
        yield ConfigError(("target",), "A target by zone needs [zones].")
