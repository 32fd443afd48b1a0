"""Calibrate the risk, the unit-free γ σ² z, so that the mean quoted spread is the composite one.

The spread grows without bound with the risk, but not always monotonically: a drift skews the
quotes, a skew widens them, and a little risk aversion reduces the skew. So the spread can have a
dip, or local minimum. The answer is the largest root; where there is none, it is the risk with the
narrowest spread. Spreads are in composite spreads, so the target is 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp._errors import SolverError
from bayesmmpp.pricing._problem import Problem, Solver, Spread, quoted_spread
from bayesmmpp.pricing._quadratic import discounted, weights

RISK_FLOOR = 1e-10
SPREAD_TOLERANCE = 1e-10
MOST_JOINT_STEPS = 16
MOST_STEPS = 200
SCAN_RATIO = 4.0
SCOUTS = 32
# Empirical: in random symmetric problems, the spread dips only where `speculation` is 4 or more.
MILD_SPECULATION = 1.5
# A discount that keeps sums over the future finite, per mean gap between requests.
_DISCOUNT = 1e-6
_FAINT_SLOPE = 1e-6
_SAME_SIGN = -1  # `find_root`'s status where both ends have one sign. Lower ones are failures.


def calibrate(solver: Solver) -> tuple[FloatArray, BoolArray]:
    """Each draw's risk, and whether it gives the composite spread. `solver` ends solved at it.

    The draws of one posterior are alike, so where there are many, some start from others' answers.
    """
    problem = solver.problem
    risk, width = np.full((2, len(problem)), np.nan)
    gain = _expected_gain(problem)
    rising = np.flatnonzero(problem.symmetric & (speculation(problem, gain) < MILD_SPECULATION))
    risk[rising], width[rising] = _joint_newton(solver, rising, _guess(problem, gain)[rising])
    others = np.flatnonzero(np.isnan(risk))
    if len(others) >= 4 * SCOUTS:
        risk[others], width[others] = _after_scouts(solver, others)
        others = np.flatnonzero(np.isnan(risk))
    if len(others):
        risk[others] = _search(solver, others)
        width[others] = solver.solve(others, risk[others]).width
    return risk, np.abs(width - 1.0) < 1e-7


def _after_scouts(solver: Solver, draws: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each draw's risk and spread by `_joint_newton`, started from a full search on a few draws.

    Newton's method is local and could find another root. So every risk is NaN if it disagrees with
    the full search on any of those few, the scouts.
    """
    scouts = np.linspace(0, len(draws) - 1, SCOUTS).astype(np.int64)
    searched = _search(solver, draws[scouts])
    risk, width = _joint_newton(solver, draws, np.full(len(draws), np.median(searched)))
    is_missed = np.isnan(risk[scouts])
    if is_missed.any():  # Some spreads have a dip, and a step down to the floor can leap over one.
        risk[risk == RISK_FLOOR] = np.nan
    if (np.abs(risk[scouts] - searched) > 1e-4 * searched + 100 * RISK_FLOOR).any():
        risk[:] = np.nan
    return risk, width


def speculation(problem: Problem, gain: FloatArray) -> FloatArray:
    """How strongly the drift rewards holding inventory, (draws,). Large values make a dip.

    It is β times the highest rate of requests, times the largest time integral of the price move
    still to come: the log odds that the move is worth, times the requests that come while it lasts.
    """
    arrivals = (problem.bid_arrivals + problem.ask_arrivals).max(axis=1)
    lasting = discounted(problem, np.full_like(gain, _DISCOUNT), gain)
    return problem.bid_curve[:, 1] * arrivals * np.abs(lasting).max(axis=1)


def _expected_gain(problem: Problem) -> FloatArray:
    """The price move still to come from each state: κ v, where that exists."""
    return discounted(problem, np.full_like(problem.drift, _DISCOUNT), problem.drift)


def _guess(problem: Problem, gain: FloatArray) -> FloatArray:
    """A first guess at the calibrated risk: the quadratic approximation, to first order in A."""
    one = np.ones_like(gain)
    width, slope = quoted_spread(problem, np.arange(len(problem)), (-gain, one), (gain, one))
    a = np.maximum(1.0 - width, 0.0) / slope
    return np.maximum(4.0 * problem.mean(weights(problem).xi) * a**2, RISK_FLOOR)


def _newton_risk(risk: FloatArray, spread: Spread) -> FloatArray:
    """The next risk by Newton's method, in √risk going down and in the risk itself going up.

    Those scales tend not to overshoot.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        change = (1.0 - spread.width) / (risk * spread.slope)
    factor = np.where(change > 0, 1.0 + change, (1.0 + 0.5 * change.clip(-2.0, 0.0)) ** 2)
    return np.maximum(risk * factor, RISK_FLOOR)


def _joint_newton(
    solver: Solver, draws: IntArray, risk: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Calibrate by updating the risk after every Newton step on the value function.

    It assumes that the spread rises with the risk. Returns the risk and the spread there, or NaN
    for a draw that did not converge.
    """
    found, width = np.full((2, len(draws)), np.nan)
    left = np.arange(len(draws))
    for _ in range(MOST_JOINT_STEPS):
        if not len(left):
            break
        spread = solver.solve(draws[left], risk, rough=True)
        rises, too_wide = spread.slope > 0, (risk == RISK_FLOOR) & (spread.width > 1.0)
        fits = too_wide | (np.abs(spread.width - 1.0) <= SPREAD_TOLERANCE)
        done, going = spread.settled & rises & fits, ~spread.settled | (rises & ~fits)
        found[left[done]], width[left[done]] = risk[done], spread.width[done]
        risk = np.where(rises, _newton_risk(risk, spread), risk)
        left, risk = left[going], risk[going]
    return found, width


def _search(solver: Solver, draws: IntArray) -> FloatArray:
    """The largest risk that gives the composite spread, or failing that the narrowest spread.

    It scans down from above every dip, until it brackets a root or reaches `RISK_FLOOR`.
    """
    upper, above = _ceiling(solver, draws)
    best, narrowest = upper.copy(), above.width.copy()
    upper_slope, root_below = above.slope, np.full(len(draws), np.nan)
    straight = np.zeros(len(draws), dtype=bool)
    left = np.arange(len(draws))
    while len(left):
        high = upper[left]
        low = np.where(straight[left], RISK_FLOOR, np.maximum(high / SCAN_RATIO, RISK_FLOOR))
        spread = solver.solve(draws[left], low)
        risk, width = low.copy(), spread.width.copy()
        dip = (width > 1.0) & (spread.slope < 0) & (upper_slope[left] > 0)
        if dip.any():
            risk[dip], width[dip] = _bottom(solver, draws[left[dip]], low[dip], high[dip])
        better = width < narrowest[left]
        best[left[better]], narrowest[left[better]] = risk[better], width[better]
        crossed = width <= 1.0
        root_below[left[crossed]] = risk[crossed]
        # Once the spread is linear in the risk and hardly moved by it, skip to the floor.
        straight[left] = (
            np.abs(spread.slope - upper_slope[left]) < 0.02 * np.abs(spread.slope)
        ) & (np.abs(low * spread.slope) < 1e-3)
        upper[left], upper_slope[left] = np.where(crossed, high, low), spread.slope
        left = left[~crossed & (low > RISK_FLOOR)]
    rooted = ~np.isnan(root_below)
    if rooted.any():
        best[rooted] = _root(solver, draws[rooted], root_below[rooted], upper[rooted])
    return best


def _ceiling(solver: Solver, draws: IntArray) -> tuple[FloatArray, Spread]:
    """A risk to start the downward scan from, and the spread there.

    At that risk no drift pays for holding one lot, and the spread is over 1 and rising.
    """
    problem = solver.problem
    risk = 4.0 * np.abs(problem.drift[draws]).max(axis=1) + 0.1
    spread = solver.solve(draws, risk)
    for _ in range(MOST_STEPS):
        low = ~((spread.width > 1.0) & (spread.slope > 0))
        if not low.any():
            return risk, spread
        risk[low] *= SCAN_RATIO
        spread.width[low], spread.slope[low], _ = solver.solve(draws[low], risk[low])
    raise SolverError("No risk aversion makes the quoted spread as wide as the composite one.")


def _root(solver: Solver, draws: IntArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """The risk between `low` and `high` at which the spread is 1."""

    def excess(draws: IntArray, risk: FloatArray) -> FloatArray:
        return solver.solve(draws, risk).width - 1.0

    return _zero(excess, draws, low, high, xatol=1e-12, fatol=SPREAD_TOLERANCE)


def _bottom(
    solver: Solver, draws: IntArray, low: FloatArray, high: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The risk and the spread at the bottom of a dip, or at the first point found under 1."""

    def slope(draws: IntArray, risk: FloatArray) -> FloatArray:
        spread = solver.solve(draws, risk)
        # A slope is from before the last Newton step, so one near zero may have the wrong sign.
        faint = np.abs(risk * spread.slope) < _FAINT_SLOPE
        if faint.any():
            spread.slope[faint] = solver.solve(draws[faint], risk[faint]).slope
        return np.where(spread.width > 1.0, risk * spread.slope, 0.0)

    risk = _zero(slope, draws, low, high, xatol=1e-10)
    return risk, solver.solve(draws, risk).width


def _zero(
    function: Callable[[IntArray, FloatArray], FloatArray],
    draws: IntArray,
    low: FloatArray,
    high: FloatArray,
    **tolerances: float,
) -> FloatArray:
    """For each draw, the risk at which `function` changes sign. It is sought in its logarithm."""
    found = find_root(
        lambda log_risk, draws: function(draws.astype(np.int64), np.exp(log_risk)),
        (np.log(low), np.log(high)),
        args=(draws,),
        tolerances=tolerances,
        maxiter=MOST_STEPS,
    )
    if (found.status < _SAME_SIGN).any():
        raise SolverError(f"The risk aversion did not converge in {MOST_STEPS} steps.")
    # Solved again, an end that was all but zero can change its sign. It is then the answer.
    nearer = np.where(np.less(*np.abs(found.f_bracket)), *found.bracket)
    return np.exp(np.where(found.success, found.x, nearer))
