"""The quotes at zero inventory for one asset and many posterior draws."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray, finite_array, positive_number
from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import in_threads
from bayesmmpp.pricing._calibrate import calibrate
from bayesmmpp.pricing._fill import best_offset
from bayesmmpp.pricing._hjb import EulerSolver, ExactSolver
from bayesmmpp.pricing._problem import Problem, Solver, make_problem
from bayesmmpp.pricing._quadratic import QuadraticSolver

Method = Literal["exact", "euler", "quadratic"]
# Draws solved together. It must not depend on the number of threads, or the results could.
CHUNK = 1024
LARGEST_LIMIT = 1000


@dataclass(frozen=True)
class BatchQuotes:
    """Each draw's quotes at zero inventory. The FTP is mid + (`ask_offset` − `bid_offset`) / 2."""

    bid_offset: FloatArray  # (draws, states), in the unit of price
    ask_offset: FloatArray  # (draws, states)
    risk: FloatArray  # (draws,): γ σ² z, in price per day
    spread_reached: BoolArray  # (draws,): False where the calibration found no root


def batch_quotes(
    bid_arrivals: ArrayLike,
    ask_arrivals: ArrayLike,
    generator: ArrayLike,
    drift: ArrayLike,
    bid_curve: ArrayLike,
    ask_curve: ArrayLike,
    spread: float,
    *,
    risk: ArrayLike | None = None,
    limit: int = 20,
    method: Method = "exact",
    threads: int = 1,
) -> BatchQuotes:
    """The long-run quotes of a market maker with no inventory.

    Parameters
    ----------
    bid_arrivals, ask_arrivals : (draws, states)
        The asset's requests per day.
    generator : (draws, states, states)
        Switching rates Q, per day.
    drift : (draws, states)
        The expected change in the price, per day.
    bid_curve, ask_curve : (draws, 2)
        α and β of the fill curves.
    spread
        The composite spread δ⁰.
    risk : (draws,)
        γ σ² z. None calibrates it to `spread`, for each draw.
    limit
        The largest inventory, long or short, in lots.
    threads
        The results are the same, bit for bit, for any number.
    """
    check_method(method)
    limit, threads = checked_limit(limit), whole_number("threads", threads)
    spread = positive_number("spread", spread)
    draws, states = shape = finite_array("bid_arrivals", bid_arrivals, 2).shape
    problem = make_problem(
        _rates("bid_arrivals", bid_arrivals, shape),
        _rates("ask_arrivals", ask_arrivals, shape),
        _generator(generator, (draws, states, states)),
        _shaped("drift", drift, shape),
        _curve("bid_curve", bid_curve, draws),
        _curve("ask_curve", ask_curve, draws),
        spread,
    )
    unit = problem.pace * spread
    given = None if risk is None else _shaped("risk", risk, (draws,))
    if given is not None and (given <= 0).any():
        raise InputError(f"risk must be positive, but holds {given.min():g}.")
    quotes = BatchQuotes(np.empty(shape), np.empty(shape), np.empty(draws), np.empty(draws, bool))

    def price(chunk: IntArray) -> None:
        part = problem.take(chunk)
        chunk_risk = None if given is None else given[chunk] / unit[chunk]
        solver, found, quotes.spread_reached[chunk] = solve_long_run(
            part, chunk_risk, limit, method
        )
        bid, ask = offsets(solver, 0, 0)
        quotes.bid_offset[chunk], quotes.ask_offset[chunk] = spread * bid, spread * ask
        quotes.risk[chunk] = found * unit[chunk] if given is None else given[chunk]

    groups = np.flatnonzero(problem.symmetric), np.flatnonzero(~problem.symmetric)
    count = min(CHUNK, 1 + 2**20 // (limit * states))
    chunks = [group[i : i + count] for group in groups for i in range(0, len(group), count)]
    list(in_threads(price, chunks, min(threads, len(chunks))))
    return quotes


def solve_long_run(
    problem: Problem, risk: FloatArray | None, limit: int, method: Method
) -> tuple[Solver, FloatArray, BoolArray]:
    """Solve the long-run problem by `method`, at the given `risk` or else the calibrated one.

    Returns the solver, which holds the solution; each draw's risk; and whether its calibration
    reached the composite spread.
    """
    if method == "quadratic":
        return solve(QuadraticSolver(problem), risk)
    if method == "exact":
        return solve(ExactSolver(problem, limit), risk)
    reached = np.ones(len(problem), dtype=bool)
    if risk is None:
        # The Euler scheme converges to the exact solution, which is far cheaper to calibrate on.
        risk, reached = calibrate(ExactSolver(problem, limit))
    return solve(EulerSolver(problem, limit), risk)[0], risk, reached


def solve(solver: Solver, risk: FloatArray | None) -> tuple[Solver, FloatArray, BoolArray]:
    """Solve every draw at its given risk, or at its calibrated one."""
    if risk is None:
        return solver, *calibrate(solver)
    if not ((risk > 1e-100) & (risk < 1e100)).all():
        raise InputError(
            "risk_aversion × sigma² × size is out of all proportion to the spread and the rate of "
            "requests. Check their units."
        )
    solver.solve(np.arange(len(risk)), risk)
    return solver, risk, np.ones(len(risk), dtype=bool)


def offsets(solver: Solver, bid_lots: int, ask_lots: int) -> tuple[FloatArray, FloatArray]:
    """The best bid offset when holding `bid_lots`, and ask offset when holding `ask_lots`.

    Each is (draws, states), in spreads.
    """
    bid, _ = best_offset(solver.problem.bid_curve, solver.cost(bid_lots))
    ask, _ = best_offset(solver.problem.ask_curve, -solver.cost(ask_lots - 1))
    if not (np.isfinite(bid).all() and np.isfinite(ask).all()):
        raise SolverError("The quotes overflowed. Check the units of the drift and of the risk.")
    return bid, ask


def check_method(method: Any) -> None:
    if method not in get_args(Method):
        raise InputError(f"method must be one of {', '.join(get_args(Method))}, not {method!r}.")


def checked_limit(value: Any) -> int:
    limit = whole_number("limit", value)
    if limit > LARGEST_LIMIT:
        raise InputError(f"limit counts lots, and must be at most {LARGEST_LIMIT}, not {limit}.")
    return limit


def whole_number(name: str, value: Any) -> int:
    number = positive_number(name, value)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, but is {number:g}.")
    return int(number)


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    if np.shape(values) != shape:
        raise InputError(f"{name} must have shape {shape}, but has shape {np.shape(values)}.")
    return finite_array(name, values, len(shape))


def _rates(name: str, values: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    rates = _shaped(name, values, shape)
    if (rates < 0).any():
        raise InputError(f"{name} must not be negative, but holds {rates.min():g}.")
    return rates


def _generator(values: ArrayLike, shape: tuple[int, ...]) -> FloatArray:
    generator = _shaped("generator", values, shape)
    switches = generator * (1.0 - np.eye(shape[-1]))
    if (switches < 0).any() or (np.abs(generator.sum(axis=2)) > 1e-6 * switches.sum(axis=2)).any():
        raise InputError("generator must have rows that sum to zero, and no negative switch.")
    return generator


def _curve(name: str, values: ArrayLike, draws: int) -> FloatArray:
    curve = _shaped(name, values, (draws, 2))
    if (curve[:, 1] <= 0).any():
        raise InputError(f"{name} must have a positive beta, but holds {curve[:, 1].min():g}.")
    return curve
