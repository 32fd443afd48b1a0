"""A costly function of two numbers, wanted for many assets in each draw, from a few exact values.

In each draw it is computed on a grid of Chebyshev points that spans the assets, and a polynomial
through those values stands in for it. The polynomial is kept only if it passes two tests: its
highest terms are within the tolerance, and so is its error at some of the assets themselves. A
draw that fails tries a finer grid, and in the end is left to the exact function.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray

Exact = Callable[[IntArray, FloatArray], FloatArray]
"""From some draws (n,) and a point in each (n, 2), to the function's figures there (n, figures)."""

_GRIDS = ((4, 8), (5, 12), (8, 16), (12, 24))
"""Points along each of the two numbers, in the order in which the grids are tried."""
_CHECKED_ASSETS = 2
"""In each draw. They change from draw to draw, so that every asset has its turns."""
FEWEST_ASSETS = math.prod(_GRIDS[0]) + _CHECKED_ASSETS
"""For fewer, the first grid is more work than the exact function."""


@dataclass(frozen=True, eq=False)
class _Polynomials:
    """One polynomial for each of some draws, on a rectangle of its own.

    Attributes
    ----------
    draws : (n,)
    centre, radius : (n, 2)
        The rectangle's middle and its half-widths.
    terms : (n, first degree + 1, second degree + 1, figures)
        The coefficients of the products of Chebyshev polynomials.
    """

    draws: IntArray
    centre: FloatArray
    radius: FloatArray
    terms: FloatArray

    def take(self, places: BoolArray) -> "_Polynomials":
        return _Polynomials(*(each[places] for each in vars(self).values()))

    def __call__(self, points: FloatArray) -> FloatArray:
        """The figures (n, assets, figures) at `points` (n, assets, 2)."""
        count, first, second, figures = self.terms.shape
        scaled = (points - self.centre[:, None]) / np.where(self.radius > 0, self.radius, 1)[
            :, None
        ]
        x, y = chebvander(scaled[..., 0], first - 1), chebvander(scaled[..., 1], second - 1)
        products = (x[..., :, None] * y[..., None, :]).reshape(*x.shape[:2], first * second)
        return products @ self.terms.reshape(count, first * second, figures)


def interpolated(exact: Exact, points: FloatArray, tolerance: FloatArray) -> FloatArray:
    """The figures (draws, assets, figures) at `points` (draws, assets, 2).

    `tolerance` (figures,) is absolute.
    """
    draws, assets, _ = points.shape
    found, is_left = np.empty((draws, assets, len(tolerance))), np.ones(draws, bool)
    # Where all assets share the second number, as with κ = 0, one point along it is enough.
    is_flat = np.ptp(points[:, :, 1], axis=1) == 0
    for flat in (True, False):
        for passed in _passing(exact, points, tolerance, np.flatnonzero(is_flat == flat), flat):
            found[passed.draws], is_left[passed.draws] = passed(points[passed.draws]), False
    if is_left.any():
        found[is_left] = _at(exact, np.flatnonzero(is_left), points[is_left])
    return found


def _passing(
    exact: Exact, points: FloatArray, tolerance: FloatArray, draws: IntArray, is_flat: bool
) -> Iterator[_Polynomials]:
    """From each grid in turn, the polynomials that pass both tests."""
    assets, spent = points.shape[1], 0
    for first, second in _GRIDS:
        shape = first, 1 if is_flat else second
        spent += math.prod(shape) + _CHECKED_ASSETS
        # So if every grid fails, the work is at most doubled.
        if spent > assets or not len(draws):
            return
        found = _through_a_grid(exact, draws, points[draws], shape)
        highest = np.abs(found.terms[:, -1]).sum(axis=1)
        if not is_flat:
            highest += np.abs(found.terms[:, :-1, -1]).sum(axis=1)
        turns = (_CHECKED_ASSETS * draws[:, None] + np.arange(_CHECKED_ASSETS)) % assets
        checked = points[draws[:, None], turns]
        error = np.abs(found(checked) - _at(exact, draws, checked)).max(axis=1)
        passes = (np.maximum(highest, error) <= tolerance).all(axis=1)
        yield found.take(passes)
        draws = draws[~passes]


def _through_a_grid(
    exact: Exact, draws: IntArray, points: FloatArray, shape: tuple[int, int]
) -> _Polynomials:
    """Each draw's polynomial through the exact figures on a grid that spans its `points`."""
    low, high = points.min(axis=1), points.max(axis=1)
    centre, radius = (high + low) / 2, (high - low) / 2
    xs, ys = (chebpts2(size) if size > 1 else np.zeros(1) for size in shape)
    grid = centre[:, None] + radius[:, None] * [[x, y] for x in xs for y in ys]
    to_terms = np.kron(*(np.linalg.inv(chebvander(nodes, len(nodes) - 1)) for nodes in (xs, ys)))
    terms = to_terms @ _at(exact, draws, grid.clip(low[:, None], high[:, None]))
    return _Polynomials(draws, centre, radius, terms.reshape(len(draws), *shape, -1))


def _at(exact: Exact, draws: IntArray, points: FloatArray) -> FloatArray:
    """The exact figures at several `points` in each draw: (draws, points, figures)."""
    return exact(draws.repeat(points.shape[1]), points.reshape(-1, 2)).reshape(
        *points.shape[:2], -1
    )
