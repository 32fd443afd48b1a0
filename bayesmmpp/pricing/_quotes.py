"""`ftp_quotes`: the market maker's quotes for one set of parameters, by any of three methods."""

from dataclasses import dataclass, fields

import numpy as np

from bayesmmpp._arrays import FloatArray, finite_number, positive_number
from bayesmmpp._errors import InputError
from bayesmmpp.mmpp import MMPP, by_state, expected_imbalance
from bayesmmpp.pricing._batch import (
    Method,
    check_method,
    checked_limit,
    offsets,
    solve,
    solve_long_run,
    whole_number,
)
from bayesmmpp.pricing._fill import FillCurve, best_odds
from bayesmmpp.pricing._hjb import EulerSolver
from bayesmmpp.pricing._problem import Solver, make_problem
from bayesmmpp.pricing._quadratic import QuadraticSolver

EULER_STEPS = 1000


@dataclass(frozen=True, eq=False)
class Quotes:
    """Distances from the mid, in the unit of price. The FTP is mid + `skew` / 2.

    Attributes
    ----------
    bid_offset, ask_offset : (states,)
        The paper's δᵇ and δᵃ at zero inventory.
    risk_aversion : float
        γ, as given or as calibrated.
    spread_reached : bool
        False if γ was to be calibrated and none gives the composite spread. The quotes are then
        those with the nearest spread.
    mean_spread : float
        The stationary mean of `spread`, which is what the calibration matches.
    ergodic_constant : float or None
        The paper's c: the objective's gain per day. None at a finite horizon.
    inventory : (2 limit + 1,)
        q, from −limit × size to limit × size.
    bid_by_inventory, ask_by_inventory : (2 limit + 1, states)
        The offsets at each q. Infinite where the limit forbids the trade.
    A, B, C : (states,)
        For the quadratic method, θ(q) = −A q² − B q − C. In the long run C falls by c a day;
        what is left of it is given, with a stationary mean of zero.
    """

    bid_offset: FloatArray
    ask_offset: FloatArray
    risk_aversion: float
    spread_reached: bool
    mean_spread: float
    ergodic_constant: float | None
    inventory: FloatArray
    bid_by_inventory: FloatArray
    ask_by_inventory: FloatArray
    A: FloatArray | None = None
    B: FloatArray | None = None
    C: FloatArray | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False

    @property
    def skew(self) -> FloatArray:
        """Ask offset minus bid offset, (states,), in price units."""
        return self.ask_offset - self.bid_offset

    @property
    def spread(self) -> FloatArray:
        """Ask offset plus bid offset, (states,), in price units."""
        return self.ask_offset + self.bid_offset


def ftp_quotes(
    flow: MMPP,
    fill: FillCurve,
    *,
    kappa: float,
    sigma: float,
    share: float = 1.0,
    size: float = 1.0,
    limit: int = 20,
    risk_aversion: float | None = None,
    method: Method = "exact",
    ask_fill: FillCurve | None = None,
    ask_share: float | None = None,
    horizon: float | None = None,
    steps: int | None = None,
) -> Quotes:
    """The quotes of the paper's market maker, whose mid is the fair transfer price.

    Parameters
    ----------
    flow : MMPP
        The sector's requests.
    fill, ask_fill : FillCurve
        The chance that a quote wins, fᵇ and fᵃ. Without `ask_fill`, `fill` serves both sides.
    kappa : float
        The price impact, in price units per net client purchase: the price drifts by κ (λᵃ − λᵇ)
        a day, with the sector's intensities.
    sigma : float
        The volatility σ, in price per √day.
    share, ask_share : float
        The asset's requests arrive at this multiple of the sector's intensity.
    size : float
        The size z of every trade: one lot.
    limit : int
        The largest inventory, long or short, in lots. The quadratic method has no limit, and uses
        this only as the range over which its quotes are listed.
    risk_aversion : float, optional
        γ. None takes the largest at which the mean spread is `fill.spread`.
    method : {"exact", "euler", "quadratic"}
        "exact" solves the ergodic HJB, "euler" is the paper's implicit scheme, and "quadratic"
        its approximation.
    horizon : float, optional
        T in trading days, for "euler" and "quadratic". By default the long run.
    steps : int, optional
        Euler's scheme divides `horizon` into so many equal steps; by default 1,000.

    Returns
    -------
    Quotes
        By state, in price units. The fair transfer price is the mid plus half of `skew`.

    Raises
    ------
    SolverError
        If the solver does not converge.

    Examples
    --------
    With the `flow` of `MMPP`'s example, the price is above the mid where clients are buying:

    >>> fill = bm.FillCurve(alpha=-0.7, beta=3.1, spread=1.0)
    >>> quotes = bm.ftp_quotes(flow, fill, kappa=0.01, sigma=0.5, share=0.1)
    >>> bool(quotes.skew[1] > 0), round(quotes.mean_spread, 3)
    (True, 1.0)
    """
    ask_fill = fill if ask_fill is None else ask_fill
    _check_types(flow, fill, ask_fill)
    kappa, sigma = finite_number("kappa", kappa), positive_number("sigma", sigma)
    share = positive_number("share", share)
    ask_share = share if ask_share is None else positive_number("ask_share", ask_share)
    size, limit = positive_number("size", size), checked_limit(limit)
    if risk_aversion is not None:
        risk_aversion = positive_number("risk_aversion", risk_aversion)
    horizon, steps = _checked_time(method, horizon, steps)

    spread = fill.spread
    bid_rates, ask_rates = by_state(flow.bid_rates, flow.ask_rates)
    problem = make_problem(
        share * bid_rates[None],
        ask_share * ask_rates[None],
        flow.generator[None],
        kappa * flow.net_flow[None],
        np.array([[fill.alpha, fill.beta]]),
        np.array([[ask_fill.alpha, ask_fill.beta * (spread / ask_fill.spread)]]),
        spread,
    )
    pace = float(problem.pace[0])
    risk_per_aversion = positive_number("sigma² × size", sigma * sigma * size) / (spread * pace)
    risk = None if risk_aversion is None else np.array([risk_aversion * risk_per_aversion])
    if horizon is None:
        solver, risk, reached = solve_long_run(problem, risk, limit, method)
    elif method == "euler":
        time_steps = np.full(steps, horizon * pace / steps)
        solver, risk, reached = solve(EulerSolver(problem, limit, time_steps), risk)
    else:
        solver, risk, reached = solve(QuadraticSolver(problem, horizon * pace), risk)

    bid, ask = spread * _by_inventory(solver, limit)
    a = b = c = None
    if isinstance(solver, QuadraticSolver):
        earnings = solver.earnings()
        a, b = solver.a[0] * spread / size, solver.b[0] * spread
        level = (
            solver.c_at_horizon() if horizon else -expected_imbalance(problem.generator, earnings)
        )
        c = level[0] * spread * size
    else:
        earnings = _earnings(solver)
    return Quotes(
        bid_offset=bid[limit],
        ask_offset=ask[limit],
        risk_aversion=risk_aversion or float(risk[0] / risk_per_aversion),
        spread_reached=bool(reached[0]),
        mean_spread=float(problem.law[0] @ (bid[limit] + ask[limit])),
        ergodic_constant=None if horizon else problem.mean(earnings).item() * spread * size * pace,
        inventory=size * np.arange(-limit, limit + 1, dtype=np.float64),
        bid_by_inventory=bid,
        ask_by_inventory=ask,
        A=a,
        B=b,
        C=c,
    )


def _by_inventory(solver: Solver, limit: int) -> FloatArray:
    """The bid and the ask offsets in spreads, (2, 2 limit + 1, states)."""
    unlimited = isinstance(solver, QuadraticSolver)
    table = np.full((2, 2 * limit + 3, solver.problem.law.shape[1]), np.inf)
    for lots in range(-limit - unlimited, limit + unlimited):
        row = lots + limit + 1
        table[0, row], table[1, row + 1] = offsets(solver, lots, lots + 1)
    return table[:, 1:-1]


def _earnings(solver: Solver) -> FloatArray:
    """λᵇ Hᵇ + λᵃ Hᵃ at zero inventory. By the HJB equation there, c is its stationary mean."""
    problem = solver.problem
    bid = best_odds(problem.bid_curve, solver.cost(0)) / problem.bid_curve[:, 1:]
    ask = best_odds(problem.ask_curve, -solver.cost(-1)) / problem.ask_curve[:, 1:]
    return problem.bid_arrivals * bid + problem.ask_arrivals * ask


def _check_types(flow: MMPP, fill: FillCurve, ask_fill: FillCurve) -> None:
    arguments = ("flow", flow, MMPP), ("fill", fill, FillCurve), ("ask_fill", ask_fill, FillCurve)
    for name, value, kind in arguments:
        if not isinstance(value, kind):
            raise InputError(f"{name} must be a bm.{kind.__name__}, not {type(value).__name__}.")


def _checked_time(
    method: Method, horizon: float | None, steps: int | None
) -> tuple[float | None, int]:
    check_method(method)
    if horizon is not None and method == "exact":
        raise InputError('horizon needs method="euler" or "quadratic": "exact" is the long run.')
    if steps is not None and (horizon is None or method != "euler"):
        raise InputError('steps needs method="euler" and a horizon.')
    return (
        None if horizon is None else positive_number("horizon", horizon),
        EULER_STEPS if steps is None else whole_number("steps", steps),
    )
