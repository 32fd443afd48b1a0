"""Calibrate the risk, the unit-free γ σ² z, so that the mean quoted spread is the composite one.

The spread grows without bound with the risk, but not always monotonically: a drift skews the
quotes, a skew widens them, and a little risk aversion reduces the skew. So the spread can have a
dip, or local minimum. The answer is the largest root; where there is none, it is the risk with the
narrowest spread. Spreads are in composite spreads, so the target is 1.
"""

import numpy as np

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
    """The risk by the quadratic approximation, to first order in A."""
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
            ends = low[dip], high[dip], spread.slope[dip], upper_slope[left[dip]]
            risk[dip], width[dip] = _bottom(solver, draws[left[dip]], *ends)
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
    """The risk between `low` and `high` at which the spread is 1.

    Newton's method, with bisection whenever a step would leave the bracket.
    """
    risk = np.sqrt(low * high)
    left = np.arange(len(draws))
    for _ in range(MOST_STEPS):
        if not len(left):
            return risk
        at = risk[left]
        spread = solver.solve(draws[left], at)
        wide = spread.width > 1.0
        high[left[wide]], low[left[~wide]] = at[wide], at[~wide]
        step = _newton_risk(at, spread)
        inside = (step > low[left]) & (step < high[left])
        going = (np.abs(spread.width - 1.0) > SPREAD_TOLERANCE) & (
            high[left] > low[left] * (1.0 + 1e-12)
        )
        risk[left[going]] = np.where(inside, step, np.sqrt(low[left] * high[left]))[going]
        left = left[going]
    raise SolverError(f"The risk aversion did not converge in {MOST_STEPS} steps.")


def _bottom(
    solver: Solver,
    draws: IntArray,
    low: FloatArray,
    high: FloatArray,
    low_slope: FloatArray,
    high_slope: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The risk and the spread at the bottom of a dip, or at the first point found under 1.

    Anderson and Björck's false position on the slope, in the log of the risk, where it is nearest
    to straight. From the ninth step on, every other one bisects: a dip can be a sharp corner.
    """
    risk, width = np.empty((2, len(draws)))
    left = np.arange(len(draws))
    old, new, old_slope, new_slope = np.log(low), np.log(high), low * low_slope, high * high_slope
    for step in range(MOST_STEPS):
        bisects = step >= 8 and step % 2 == 0
        at = new - (new - old) * (0.5 if bisects else new_slope / (new_slope - old_slope))
        risk[left] = np.exp(at)
        spread = solver.solve(draws[left], risk[left])
        # A slope is from before the last Newton step, so one near zero may have the wrong sign.
        faint = np.abs(risk[left] * spread.slope) < _FAINT_SLOPE
        if faint.any():
            spread.slope[faint] = solver.solve(draws[left[faint]], risk[left[faint]]).slope
        width[left], slope = spread.width, risk[left] * spread.slope
        flipped, shrink = (slope > 0) != (new_slope > 0), 1 - slope / new_slope
        old_slope = np.where(flipped, new_slope, old_slope * np.where(shrink > 0, shrink, 0.5))
        old = np.where(flipped, new, old)
        going = (np.abs(at - old) > 1e-10) & (spread.width > 1.0) & (slope != 0)
        # In a smooth dip the steps settle long before the far end of the bracket has closed in.
        going &= (np.abs(at - new) > 1e-8) | (np.abs(slope) > SPREAD_TOLERANCE)
        left, old, old_slope = left[going], old[going], old_slope[going]
        new, new_slope = at[going], slope[going]
        if not len(left):
            return risk, width
    raise SolverError(f"The narrowest spread was not found in {MOST_STEPS} steps.")
