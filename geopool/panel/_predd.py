"""The coherent approximation of Predd et al. (2008), and its scalable algorithm SAA.

The coherent forecasts of some events are the convex hull of the events' truth values in each
possible world. Every method here projects onto such hulls, by weighted least squares.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from geopool._errors import GeopoolError, hint, warn
from geopool.panel._events import Event, variable
from geopool.panel._sheet import Codes, Floats

# A group of n variables has 2ⁿ worlds. Beyond _MAX_ENUMERATED, they are searched, not listed.
MAX_GROUP = 20
MAX_SWEEPS = 10_000
_MAX_ENUMERATED = 8
_TOLERANCE = 1e-12


def variables_of(events: Sequence[Event]) -> list[str]:
    return sorted({name for event in events for name in event.variables})


def independent_groups(events: Sequence[Event]) -> list[list[int]]:
    """Split the events into groups that share no variable."""
    # Union-find, with path halving.
    leaders = {name: name for name in variables_of(events)}

    def leader(name: str) -> str:
        while leaders[name] != name:
            leaders[name] = leaders[leaders[name]]
            name = leaders[name]
        return name

    for event in events:
        for name in event.variables[1:]:
            leaders[leader(name)] = leader(event.variables[0])
    groups: dict[str, list[int]] = {}
    for at, event in enumerate(events):
        groups.setdefault(leader(event.variables[0]) if event.variables else "", []).append(at)
    return list(groups.values())


def scalable_design(events: Sequence[Event]) -> list[list[int]]:
    """The paper's blocks: each complex event, with those of its variables that were judged."""
    position = {event: at for at, event in enumerate(events)}
    blocks = []
    for at, event in enumerate(events):
        parts = [variable(name) for name in event.variables]
        if parts != [event]:
            blocks.append([*(position[part] for part in parts if part in position), at])
    return blocks


class ConvexHull:
    """The forecasts that are coherent on one block of events."""

    def __init__(self, events: Sequence[Event], weights: Floats) -> None:
        # Scaling by √w turns weighted least squares into a Euclidean projection.
        self.scale = np.sqrt(weights / weights.max())
        names = variables_of(events)
        self.count = len(names)
        self.events = events
        self.bits = [np.array([names.index(n) for n in e.variables], np.intp) for e in events]
        self.corners: Floats | None = None
        self.barycentric: Floats | None = None
        if self.count <= _MAX_ENUMERATED:
            worlds = self._truth(np.arange(2**self.count))
            self.corners = np.array(sorted(set(map(tuple, worlds.T.tolist())))).T
            self._prepare_simplex(self.corners)

    def _prepare_simplex(self, corners: Floats) -> None:
        """The paper's blocks are simplices, where one product tells inside from outside."""
        square = np.vstack([corners, np.ones(corners.shape[1])])
        # The determinant of a matrix of 0s and 1s is a whole number.
        if square.shape[0] == square.shape[1] and abs(np.linalg.det(square)) > 0.5:
            inverse = np.linalg.inv(square)
            self.barycentric, self.offset = inverse[:, :-1].copy(), inverse[:, -1].copy()

    def project(self, forecast: Floats) -> Floats:
        """The coherent forecast nearest to this one (eq. 4)."""
        if self.corners is None:
            return self._search(forecast)
        if self.barycentric is not None:
            shares = self.barycentric.dot(forecast) + self.offset
            # With no negative barycentric coordinate, it is already coherent.
            if min(shares.tolist()) >= 0:
                return forecast
        return np.asarray(self.corners.dot(self._mixture(self.corners, forecast)))

    def _truth(self, worlds: Codes) -> Floats:
        """Each event's truth (rows) in each world (columns), whose bits are its variables."""
        states = (worlds >> np.arange(self.count)[:, None]) & 1
        truth = np.empty((len(self.events), len(worlds)))
        for row, event, bits in zip(truth, self.events, self.bits, strict=True):
            row[:] = event.table[tuple(states[bits])]
        return truth

    def _mixture(self, corners: Floats, forecast: Floats) -> Floats:
        """The probabilities of the corners whose mean is nearest to the forecast.

        With the forecast as origin, the distance scales with the sum of the shares. So asking
        only that the sum be near 1, and rescaling, solves the constrained problem exactly.
        """
        from scipy.optimize import lsq_linear, nnls

        rows, columns = corners.shape
        system, target = np.ones((rows + 1, columns)), np.zeros(rows + 1)
        np.multiply(corners - forecast[:, None], self.scale[:, None], out=system[:-1])
        target[-1] = 1
        steps = 100 * (rows + columns)
        # Where corners tie, SciPy's fast solver can return a wrong point without a word.
        with suppress(RuntimeError):
            shares = nnls(system, target, maxiter=steps)[0]
            if _is_nearest(system[:-1], shares, 1e-13 * rows):
                return np.asarray(shares / shares.sum())
        shares = lsq_linear(system, target, (0, np.inf), "bvls", tol=1e-14, max_iter=steps).x
        if _is_nearest(system[:-1], shares, 1e-10 * rows):
            return np.asarray(shares / shares.sum())
        raise GeopoolError("The nearest coherent probabilities were not found. Try another method.")

    def _search(self, forecast: Floats) -> Floats:
        """Column generation: project onto a few worlds, add those of steepest descent, repeat."""
        polynomials = self._polynomials()
        batch = min(max(len(forecast), 32), 2**self.count - 1)
        worlds = np.zeros(1, dtype=np.intp)
        for _ in range(MAX_SWEEPS):
            corners = self._truth(worlds)
            shares = self._mixture(corners, forecast)
            nearest: Floats = corners @ shares
            gradient = self.scale**2 * (nearest - forecast)
            slopes = _evaluate_polynomial(polynomials @ gradient) - gradient @ nearest
            # A world in hand seems to help only through rounding, so it sets the noise level.
            noise = max(2 * np.abs(slopes[worlds[shares > 0]]).max(), -2 * slopes[worlds].min())
            steepest = np.argpartition(slopes, batch)[:batch]
            helpful = steepest[slopes[steepest] < -max(noise, 1e-14)]
            if not helpful.size:
                return nearest
            worlds = np.union1d(worlds[shares > 0], helpful)
        raise GeopoolError("The exact method did not converge. Try 'dykstra' or 'saa'.")

    def _polynomials(self) -> sparse.csc_array:
        """Each event (columns) as a sum of products of variables (rows, by their bits)."""
        rows, values = [], []
        for event, bits in zip(self.events, self.bits, strict=True):
            terms = event.table.astype(float)
            # The Möbius transform: differences along each axis give the coefficients.
            for axis in range(terms.ndim):
                terms = np.diff(terms, axis=axis, prepend=0)
            rows.append(np.argwhere(terms) @ (1 << bits))
            values.append(terms[terms != 0])
        starts = np.cumsum([0, *map(len, rows)])
        shape = (2**self.count, len(rows))
        return sparse.csc_array((np.concatenate(values), np.concatenate(rows), starts), shape=shape)


def _is_nearest(corners: Floats, shares: Floats, tolerance: float) -> bool:
    """The optimality condition: no step toward a corner brings the mixture nearer the origin."""
    point = corners.dot(shares) / shares.sum()
    return bool(point.dot(point) - point.dot(corners).min() <= tolerance)


def _evaluate_polynomial(terms: Floats) -> Floats:
    """Evaluate a polynomial of n Boolean variables in place, in n passes over the 2ⁿ worlds."""
    for bit in range(len(terms).bit_length() - 1):
        halves = terms.reshape(-1, 2, 1 << bit)
        halves[:, 1] += halves[:, 0]
    return terms


def project_in_turn(
    events: Sequence[Event],
    forecast: Floats,
    weights: Floats,
    blocks: Sequence[Sequence[int]],
    *,
    dykstra: bool = False,
    sweeps: int | None = None,
) -> Floats:
    """SAA (Table 5): project onto each block in turn, until nothing moves or for some sweeps.

    Dykstra's method first takes back what the block did last time, and so finds the nearest
    forecast that is coherent on every block (eq. 3).
    """
    forecast = forecast.copy()
    members = [np.array(block, dtype=np.intp) for block in blocks]
    hulls = [ConvexHull([events[at] for at in block], weights[block]) for block in members]
    corrections = [np.zeros(len(block)) for block in members]
    for _ in range(sweeps or MAX_SWEEPS):
        moved = 0.0
        for block, hull, correction in zip(members, hulls, corrections, strict=True):
            before = forecast[block]
            start = before + correction if dykstra else before
            after = hull.project(start)
            if after is not before:
                forecast[block] = after
                moved = max(moved, *map(abs, (after - before).tolist()))
                if dykstra:
                    correction[:] = start - after
        if moved <= _TOLERANCE:
            break
    if sweeps is None and moved > _TOLERANCE:
        warn(
            f"After {MAX_SWEEPS} sweeps, probabilities still move by {moved:.1g} in each. ",
            hint("To go on, pass a larger number as {sweeps}."),
        )
    return forecast.clip(0, 1)
