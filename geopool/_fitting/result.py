"""`Fit`: the parameters of a rule, ready to pool with, to print and to store."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geopool._core.fitting.estimation import Parameters
from geopool._core.pooling.pool import beta_shapes
from geopool._core.pooling.rules import Link, find_rule
from geopool._cubes.arguments import Sources
from geopool._cubes.facies import Facies
from geopool._cubes.pool import pool_with_gaps
from geopool._cubes.source_names import named_sources
from geopool._errors import InputError, hint, join_words, warn
from geopool._fitting.by_distance import WeightsByDistance
from geopool._fitting.by_set import BySet
from geopool._fitting.observations import warn_of_unnamed
from geopool._types import (
    ByCell,
    Label,
    PathLike,
    PooledLike,
    PriorLike,
    SourcesLike,
    public_record,
)


@public_record
@dataclass(frozen=True, repr=False, kw_only=True)
class Fit:
    """A pooling rule with its parameters. `fit` makes one, and `Fit.load` reads one.

    Attributes
    ----------
    rule : str
        The name of the rule.
    weights : dict
        By source. They are 1 in the rules that have no weights. Where they vary with the distance
        to the wells, `weights_at` gives them.
    nu : dict
        ν by facies. It is 1 in the rules that have no ν.
    beta_shape : tuple or None
        (α, β) of ``beta-linear``; with two facies, those of the first.
    prior : dict or None
        The proportions by facies, or None if the prior was a cube.
    floor : float
        The sources' probabilities were raised to at least this in the fit, as they are in `pool`.
    standard_errors : dict
        Of each weight by source, and of ``nu[facies]``, ``alpha`` and ``beta`` where those are
        free. NaN for a parameter that is fixed, at its bound, or not identifiable.
    log_likelihood : float
        Allard et al. (2012), eq. 38, without the ridge.
    bic : float
        The Bayesian information criterion (eq. 39). Lower is better.
    n : int
        The number of observed cells. It is 0 if the weights were not fitted.

    Examples
    --------
    >>> import numpy as np
    >>> import geopool as gp
    >>> sand = np.random.default_rng(0).uniform(0.1, 0.9, 500)
    >>> observed = np.random.default_rng(1).random(500) > sand
    >>> fit = gp.fit({"seismic": np.c_[sand, 1 - sand]}, observed, "log-linear")
    >>> fit.pool({"seismic": [0.8, 0.2]}).round(1)
    array([0.8, 0.2])
    """

    rule: str
    weights: dict[str, float]
    nu: dict[Label, float]
    beta_shape: tuple[float, float] | None
    prior: dict[Label, float] | None
    floor: float
    standard_errors: dict[str, float] = field(compare=False)
    log_likelihood: float = field(compare=False)
    bic: float = field(compare=False)
    n: int
    _codes: tuple[int, ...] | None = field(default=None, compare=False)
    _by_distance: WeightsByDistance | None = None
    _by_set: BySet | None = None

    def weights_at(self, distance: ByCell) -> dict[str, Any]:
        """The weights at a distance from the nearest well, where `integrate` found them to vary.

        Parameters
        ----------
        distance
            A number, an array or a grid such as `Integration.distance`.

        Returns
        -------
        dict
            By source, in the shape of `distance`. Weights that do not vary are plain numbers.
        """
        return dict(self.weights) if self._by_distance is None else self._by_distance.at(distance)

    def pool(
        self,
        sources: SourcesLike,
        prior: PriorLike | None = None,
        mask: ByCell | None = None,
        *,
        on_conflict: str = "soften",
        normalize: bool = False,
        distance: ByCell | None = None,
    ) -> PooledLike:
        """Pool with these parameters. Sources and facies are matched by name.

        Where some sources are missing, the parameters are those that were fitted for the others.

        Parameters
        ----------
        sources, mask, on_conflict, normalize
            As for `geopool.pool`.
        prior
            Takes the place of the fit's own. It is needed if that was a cube.
        distance
            To the nearest well, for `weights_at`. Without it, `weights` serve in every cell.

        Returns
        -------
        xarray.DataArray, pandas.DataFrame or numpy.ndarray
            As `geopool.pool` gives it.
        """
        arguments = pool_arguments(self, sources, prior)
        if distance is not None and self._by_distance is not None:
            arguments["weights"] = self.weights_at(distance)
        return pool_with_gaps(**arguments, mask=mask, on_conflict=on_conflict, normalize=normalize)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the fit as JSON.

        Parameters
        ----------
        path
            The file.
        overwrite
            Whether to replace an existing one.
        """
        from geopool._fitting.fit_file import write_fit

        write_fit(self, path, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> "Fit":
        """Read a fit that `save` wrote, in this or any earlier release.

        Parameters
        ----------
        path
            The JSON file.

        Returns
        -------
        Fit
            The stored parameters.
        """
        from geopool._fitting.fit_file import read_fit

        return cls(**read_fit(path))

    def __repr__(self) -> str:
        values = {**self.weights, **other_parameters(self)}
        width = max(map(len, values))
        fitted = f"fitted to {self.n:,} observations" if self.n else "with given weights"
        lines = [f"{self.rule}, {fitted}", f"  {'':{width}}  {'value':>8}  {'error':>8}"]
        for name, value in values.items():
            error = self.standard_errors.get(name, np.nan)
            shown = f"  {error:8.4f}" if np.isfinite(error) else ""
            lines.append(f"  {name:{width}}  {value:8.4f}{shown}")
        if varying := self._by_distance:
            pairs = (
                f"{name} {varying.near[name]:.2f} to {far:.2f}" for name, far in varying.far.items()
            )
            lines.append(
                f"from the wells outward, over about {varying.scale:.3g}: {join_words(pairs)}"
            )
        shares = join_words(
            (f"{name} {share:.3f}" for name, share in (self.prior or {}).items()), 30
        )
        lines.append(f"prior: {shares if self.prior else 'a cube'}")
        if self.floor:
            lines.append(f"floor: {self.floor:g}")
        if self.n:
            lines.append(f"log-likelihood: {self.log_likelihood:.2f}, BIC: {self.bic:.2f}")
        return "\n".join(lines)


def other_parameters(fit: Fit) -> dict[str, float]:
    """The rule's parameters beside the weights, named as in ``standard_errors``."""
    if fit.beta_shape is not None:
        names = [f"beta_shape[{n}]" if n in fit.weights else n for n in ("alpha", "beta")]
        return dict(zip(names, fit.beta_shape, strict=True))
    has_nu = find_rule(fit.rule).has_nu
    return {f"nu[{label}]": value for label, value in fit.nu.items() if has_nu}


def pool_arguments(fit: Fit, sources: Any, prior: Any = None) -> dict[str, Any]:
    """The arguments with which `pool` applies a fit."""
    named, rule = named_sources(sources), find_rule(fit.rule)
    if absent := [name for name in fit.weights if name not in named]:
        raise InputError(
            f"The fit needs the sources {join_words(fit.weights)}, and {join_words(absent)} is "
            f"not among those given ({join_words(named)}). Name them as in the fit (NAME=FILE "
            "in a command), or fit again."
        )
    if unused := [name for name in named if name not in fit.weights]:
        warn(f"The fit has no weight for {join_words(unused)}, which is left out.")
    if prior is None and fit.prior is None:
        raise InputError(hint("The fit was made with a cube as its prior. Give it with {prior}."))
    named = {name: cube for name, cube in named.items() if name in fit.weights}
    given, own = Sources.of(named), Facies(tuple(fit.nu), fit._codes)
    order = given.facies.order_in(own, names=("the sources", "the fit"))
    if own.labels != given.facies.labels:
        warn_of_unnamed(given)

    def by_facies(values: dict[Label, float]) -> list[float]:
        return [values[own.labels[at]] for at in order]

    shape: Any = fit.beta_shape
    if shape is not None and len(own) == 2:
        shape = {given.facies.labels[order.index(0)]: shape}
    return {
        "sources": named,
        "rule": fit.rule,
        "weights": fit.weights if rule.has_weights else None,
        "prior": by_facies(fit.prior) if prior is None and fit.prior else prior,
        "nu": by_facies(fit.nu) if rule.has_nu else None,
        "beta_shape": shape,
        "floor": fit.floor,
        "for_gaps": _ForGaps(fit, [list(fit.weights).index(name) for name in named], order)
        if fit.n
        else None,
    }


@dataclass(frozen=True)
class _ForGaps:
    """A `ForGaps` for sources and facies that stand in another order than in the fit."""

    fit: Fit
    sources: list[int]
    facies: Sequence[int]

    def __call__(self, present: tuple[bool, ...], cells: int) -> Any:
        fit, rule = self.fit, find_rule(self.fit.rule)
        if fit._by_set is None:
            if rule.has_weights and rule.link != Link.IDENTITY:
                names = list(fit.weights)
                absent = (
                    names[at] for at, kept in zip(self.sources, present, strict=True) if not kept
                )
                warn(
                    f"{cells:,} cells lack {join_words(absent)}. The fit is of format 1, with "
                    "weights for all its sources together only, so the others may count for too "
                    "little there. Fit again."
                )
            return None
        kept = [at for at, own in zip(self.sources, present, strict=True) if own]
        weights, nu = (np.array(list(each.values())) for each in (fit.weights, fit.nu))
        whole = Parameters(rule, weights, nu, fit.beta_shape)
        found = fit._by_set.parameters(whole, tuple(at in kept for at in range(len(weights))))
        shapes = found.beta_shape and beta_shapes(*found.beta_shape, len(nu))
        return (
            found.weights[np.argsort(np.argsort(kept))],
            found.nu[list(self.facies)].tolist(),
            shapes and tuple(shapes[at] for at in self.facies),
        )
