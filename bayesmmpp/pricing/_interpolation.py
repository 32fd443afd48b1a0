"""A costly function of two numbers, wanted for many assets in each draw, from a few exact values.

A *group* is some assets in one draw: at first all of them. The function is computed on a grid of
Chebyshev points that spans the group, and a polynomial through those values stands in for it. The
polynomial is kept only if it passes two tests: its highest terms are within the tolerance, and so
is its error at some of the assets themselves. A group that fails is cut in two, and one that has
become too small to be worth a grid is left to the exact function.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from bayesmmpp._arrays import FloatArray, IntArray

Exact = Callable[[IntArray, FloatArray], FloatArray]
"""From some draws (n,) and a point in each (n, 2), to the function's figures there (n, figures)."""

_GRID = (4, 9)
"""Points along each of the two numbers. The FTP is nearly linear in the first, the share."""
_CHECKED_ASSETS = 2
"""In each group. They change from draw to draw, so that every asset has its turns."""
FEWEST_ASSETS = 60
"""In a smaller group, a grid would save little even if it passed."""


def interpolated(exact: Exact, points: FloatArray, tolerance: FloatArray) -> FloatArray:
    """The figures (draws, assets, figures) at `points` (draws, assets, 2).

    `tolerance` (figures,) is absolute.
    """
    found = np.empty((*points.shape[:2], len(tolerance)))
    # Where all assets share the second number, as with κ = 0, one point along it is enough.
    is_flat = np.ptp(points[:, :, 1], axis=1) == 0
    for chosen, shape in ((is_flat, (_GRID[0], 1)), (~is_flat, _GRID)):
        # A row for each group: its draw, and its assets.
        draws = np.flatnonzero(chosen)[:, None]
        members = np.tile(np.arange(points.shape[1]), (len(draws), 1))
        while len(draws) and members.shape[1] >= FEWEST_ASSETS:
            own = points[draws, members]
            found[draws, members], errors = _through_a_grid(exact, draws[:, 0], own, shape)
            errors = (errors / tolerance).max(axis=2)
            fails = ~(errors <= 1).all(axis=1)
            # The cut is across the number along which the polynomial is furthest from settled.
            along = own[fails, :, errors[fails, :2].argmax(axis=1)]
            members = _halves(np.take_along_axis(members[fails], np.argsort(along), axis=1))
            draws = np.vstack([draws[fails]] * 2)
        if len(draws):
            found[draws, members] = _at(exact, draws[:, 0], points[draws, members])
    return found


def _halves(members: IntArray) -> IntArray:
    """The rows' first halves, then their second ones. An odd one out is in both."""
    size = -(-members.shape[1] // 2)
    return np.vstack([members[:, :size], members[:, -size:]])


def _through_a_grid(
    exact: Exact, draws: IntArray, points: FloatArray, shape: tuple[int, int]
) -> tuple[FloatArray, FloatArray]:
    """Each group's polynomial at its `points` (groups, assets, 2), and three measures of its error.

    Those are (groups, 3, figures): the size of its highest terms in the first number and in the
    second, and its largest error at the checked assets.
    """
    (groups, assets, _), nodes = points.shape, math.prod(shape)
    low, high = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
    xs, ys = (chebpts2(size) if size > 1 else np.zeros(1) for size in shape)
    grid = low + (high - low) * (np.array([[x, y] for x in xs for y in ys]) + 1) / 2
    turns = (draws[:, None] + np.arange(_CHECKED_ASSETS) * assets // _CHECKED_ASSETS) % assets
    checked = np.arange(groups)[:, None], turns
    values = _at(exact, draws, np.hstack([grid, points[checked]]))

    to_terms = np.kron(*(np.linalg.inv(chebvander(each, len(each) - 1)) for each in (xs, ys)))
    terms = to_terms @ values[:, :nodes]
    scaled = 2 * (points - low) / np.where(high > low, high - low, 1.0) - 1
    x, y = (chebvander(scaled[..., k], size - 1) for k, size in enumerate(shape))
    found = (x[..., :, None] * y[..., None, :]).reshape(groups, assets, nodes) @ terms

    sizes = np.abs(terms).reshape(groups, *shape, -1)
    highest = sizes[:, -1].sum(axis=1), sizes[:, :, -1].sum(axis=1) * (shape[1] > 1)
    missed = np.abs(found[checked] - values[:, nodes:]).max(axis=1)
    return found, np.stack([*highest, missed], axis=1)


def _at(exact: Exact, draws: IntArray, points: FloatArray) -> FloatArray:
    """The exact figures at several `points` in each draw: (draws, points, figures)."""
    figures = exact(draws.repeat(points.shape[1]), points.reshape(-1, 2))
    return figures.reshape(*points.shape[:2], -1)
