"""`ftp_quotes` against the paper's equations, a simulated market maker, and its invariances."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp.mmpp._process import MMPP
from bayesmmpp.pricing import _calibrate, _hjb, _quadratic
from bayesmmpp.pricing._fill import FillCurve
from bayesmmpp.pricing._quotes import ftp_quotes
from tests.pricing.oracle import Draws, Equations, stationary_laws

Q = np.array([[-6, 2, 3, 1], [4, -9, 1, 4], [5, 2, -10, 3], [1, 3, 2, -6.0]])
FLOW = MMPP([4.0, 19.0], [3.0, 25.0], Q)
BID, ASK = np.array([4.0, 4, 19, 19]), np.array([3.0, 25, 3, 25])
(LAW,) = stationary_laws([Q])
FILL, ASK_FILL = FillCurve(-0.7, 3.1, 1.0), FillCurve(-0.4, 4.0, 1.0)
KAPPA, SIGMA, SIZE, GAMMA = 0.03, 0.5, 2.5, 0.4
MARKET = {"kappa": KAPPA, "sigma": SIGMA, "size": SIZE, "share": 0.5, "ask_share": 0.4}
DRAW = Draws(0.5 * BID, 0.4 * ASK, Q, KAPPA * (ASK - BID), [-0.7, 3.1], [-0.4, 4.0])
METHODS = ["exact", "euler", "quadratic"]


def quote(flow=FLOW, fill=FILL, **changes):
    arguments = MARKET | {"ask_fill": ASK_FILL, "risk_aversion": GAMMA} | changes
    return ftp_quotes(flow, fill, **arguments)


def both(quotes):
    return np.array([quotes.bid_offset, quotes.ask_offset])


def test_euler_converges_at_first_order_to_an_ode_solver():
    equations = Equations(DRAW, GAMMA * SIGMA**2 * SIZE, limit=5)
    path = solve_ivp(
        lambda _, theta: equations.growth(theta.reshape(equations.shape)).ravel(),
        (0, 0.5),
        np.zeros(44),
        rtol=1e-10,
        atol=1e-12,
    )
    answer = equations.offsets(path.y[:, -1].reshape(equations.shape))
    errors = [
        np.abs(both(quote(method="euler", limit=5, horizon=0.5, steps=steps)) - answer).max()
        for steps in (100, 200, 400)
    ]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 1.0, atol=0.02)


@pytest.mark.parametrize("risk_aversion", [GAMMA, None])
@pytest.mark.parametrize(("method", "limit_of"), [("euler", "exact"), ("quadratic", "quadratic")])
def test_a_long_horizon_is_the_long_run(method, limit_of, risk_aversion):
    steps = {"steps": 100} if method == "euler" else {}
    long = quote(method=method, horizon=200.0, risk_aversion=risk_aversion, **steps)
    ergodic = quote(method=limit_of, risk_aversion=risk_aversion)
    np.testing.assert_allclose(long.bid_by_inventory, ergodic.bid_by_inventory, atol=1e-7)
    np.testing.assert_allclose(long.ask_by_inventory, ergodic.ask_by_inventory, atol=1e-7)
    assert long.ergodic_constant is None


def test_a_very_long_horizon_with_a_strong_drift_is_the_long_run():
    mirror = [0, 2, 1, 3]
    flow = MMPP([4.0, 19.0], [4.0, 19.0], Q + Q[np.ix_(mirror, mirror)])
    long, ergodic = (
        ftp_quotes(flow, FILL, kappa=30.0, sigma=SIGMA, method="quadratic", horizon=horizon)
        for horizon in (1e7, None)
    )
    np.testing.assert_allclose(both(long), both(ergodic), atol=1e-6)


def taylor(curve):
    """α₀, α₁ and α₂, from the definition of H."""

    def best(cost):
        found = minimize_scalar(lambda offset: -curve(offset) * (offset - cost), tol=1e-12)
        return -found.fun, -curve(found.x)

    return *best(0.0), (best(1e-3)[1] - best(-1e-3)[1]) / 2e-3


def printed_system(a, b, c, alphas):
    """The paper's A′, B′ and C′."""

    def plus(i, k, sign=1):
        return (
            DRAW.bid_arrivals * alphas[0][i] + sign * DRAW.ask_arrivals * alphas[1][i]
        ) * SIZE**k

    def minus(i, k):
        return plus(i, k, -1)

    da = 2 * plus(2, 1) * a**2 - GAMMA * SIGMA**2 / 2 - Q @ a
    db = 2 * minus(1, 1) * a + 2 * minus(2, 2) * a**2 + DRAW.drift + 2 * plus(2, 1) * a * b - Q @ b
    dc = plus(0, 1) + plus(1, 2) * a + minus(1, 1) * b + plus(2, 3) * a**2 / 2
    dc += plus(2, 1) * b**2 / 2 + minus(2, 2) * a * b - Q @ c
    return np.array([da, db, dc])


def test_a_b_and_c_solve_the_papers_system_at_a_horizon():
    alphas = taylor(FILL), taylor(ASK_FILL)
    path = solve_ivp(
        lambda _, y: printed_system(*y.reshape(3, 4), alphas).ravel(),
        (0.8, 0),
        np.zeros(12),
        rtol=1e-10,
        atol=1e-12,
    )
    quotes = quote(method="quadratic", horizon=0.8)
    np.testing.assert_allclose(np.ravel([quotes.A, quotes.B, quotes.C]), path.y[:, -1], atol=1e-5)


def test_in_the_long_run_a_and_b_stand_still_and_c_moves_by_the_ergodic_constant():
    quotes = quote(method="quadratic")
    rates = printed_system(quotes.A, quotes.B, quotes.C, (taylor(FILL), taylor(ASK_FILL)))
    expected = np.outer([0, 0, quotes.ergodic_constant], np.ones(4))
    np.testing.assert_allclose(rates, expected, atol=1e-5)


def test_the_papers_system_solves_its_quadratic_hjb():
    bid, ask = alphas = taylor(FILL), taylor(ASK_FILL)
    coefficients = np.random.default_rng(0).normal(size=(3, 4))
    q = np.linspace(-5, 5, 7)[:, None]

    def theta(q, abc=coefficients):
        return -(q**2) * abc[0] - q * abc[1] - abc[2]

    def hamiltonian(alpha, p):
        return SIZE * (alpha[0] + alpha[1] * p + alpha[2] * p**2 / 2)

    residual = theta(q, printed_system(*coefficients, alphas)) + theta(q) @ Q.T
    residual += DRAW.drift * q - GAMMA * SIGMA**2 * q**2 / 2
    residual += DRAW.bid_arrivals * hamiltonian(bid, (theta(q) - theta(q + SIZE)) / SIZE)
    residual += DRAW.ask_arrivals * hamiltonian(ask, (theta(q) - theta(q - SIZE)) / SIZE)
    np.testing.assert_allclose(residual, 0.0, atol=1e-10)


def test_a_simulated_market_maker_earns_the_ergodic_constant():
    quotes, rng = quote(limit=4), np.random.default_rng(0)
    makers, clock, warm_up, ticks = 2000, 30.0, 300, 2000
    state, row, gain = np.zeros(makers, int), np.full(makers, 4), np.zeros(makers)
    # At each tick of a Poisson clock comes a switch, a request on either side, or nothing.
    thresholds = np.column_stack([Q.clip(min=0), *DRAW[:2]]).cumsum(axis=1) / clock
    for tick in range(warm_up + ticks):
        if tick == warm_up:
            gain[:] = 0.0
        q = quotes.inventory[row]
        gain += (DRAW.drift[state] * q - GAMMA * SIGMA**2 * q**2 / 2) / clock
        event = (rng.random((makers, 1)) > thresholds[state]).sum(axis=1)
        bid, ask = quotes.bid_by_inventory[row, state], quotes.ask_by_inventory[row, state]
        luck = rng.random(makers)
        buys, sells = (event == 4) & (luck < FILL(bid)), (event == 5) & (luck < ASK_FILL(ask))
        gain += SIZE * (np.where(buys, bid, 0.0) + np.where(sells, ask, 0.0))
        row, state = row + buys - sells, np.where(event < 4, event, state)
    daily = gain * clock / ticks
    error = daily.std() / np.sqrt(makers)
    assert abs(daily.mean() - quotes.ergodic_constant) < 4 * error < 0.01 * daily.mean()


def test_a_lopsided_drift_has_two_roots_and_the_larger_is_taken():
    market = {"kappa": 0.02, "ask_fill": FillCurve(-0.7, 3.5, 1.0)}
    quotes = quote(**market, risk_aversion=None)
    widths = [
        quote(**market, risk_aversion=quotes.risk_aversion * factor).mean_spread
        for factor in (1e-6, 0.5, 2.0)
    ]
    assert quotes.spread_reached
    assert LAW @ quotes.spread == pytest.approx(1.0, abs=1e-9)
    assert widths[0] > 1 > widths[1] and widths[2] > 1


def test_an_unreachable_spread_ends_at_the_floor():
    flow, flat = MMPP([6.0], [6.0], [[0.0]]), FillCurve(1.43, 1.32, 0.06)
    quotes = ftp_quotes(flow, flat, kappa=0.0, sigma=SIGMA, size=SIZE)
    assert not quotes.spread_reached
    assert quotes.risk_aversion * SIGMA**2 * SIZE / (0.06 * 12) == pytest.approx(1e-10, abs=0)


seeded = settings(derandomize=True, deadline=None, max_examples=30, database=None)
factors = st.floats(-6, 6).map(lambda power: 10.0**power)
markets = st.fixed_dictionaries(
    {
        "kappa": st.floats(-0.5, 0.5),
        "share": st.floats(0.01, 1),
        "ask_share": st.floats(0.01, 1),
        "limit": st.integers(1, 25),
        "method": st.sampled_from(METHODS),
        "risk_aversion": st.none() | st.floats(1e-3, 10),
    }
)


def rescaled(market, factor):
    return market | {"risk_aversion": market["risk_aversion"] and market["risk_aversion"] * factor}


@seeded
@given(markets)
def test_swapping_the_sides_flips_the_skew(market):
    mirror = [0, 2, 1, 3]
    flow = MMPP(FLOW.ask_rates, FLOW.bid_rates, Q[np.ix_(mirror, mirror)])
    sides = {"share": market["ask_share"], "ask_share": market["share"], "ask_fill": FILL}
    swapped = quote(flow, ASK_FILL, **market | sides)
    np.testing.assert_allclose(swapped.skew[mirror], -quote(**market).skew, atol=1e-6)


@seeded
@given(markets, factors)
def test_the_unit_of_time_changes_no_quote(market, days):
    flow = MMPP(FLOW.bid_rates * days, FLOW.ask_rates * days, Q * days)
    changed = quote(flow, **market, sigma=SIGMA * days**0.5)
    np.testing.assert_allclose(both(changed), both(quote(**market)), atol=1e-6)


@seeded
@given(markets, factors)
def test_the_unit_of_price_scales_the_quotes(market, unit):
    prices = {"kappa": market["kappa"] * unit, "sigma": SIGMA * unit}
    changed = quote(
        fill=FillCurve(-0.7, 3.1, unit),
        ask_fill=FillCurve(-0.4, 8.0, 2 * unit),
        **rescaled(market, 1 / unit) | prices,
    )
    np.testing.assert_allclose(both(changed) / unit, both(quote(**market)), atol=1e-6)


@seeded
@given(markets, factors, factors)
def test_only_gamma_sigma_squared_z_enters(market, louder, larger):
    factor = 1 / (louder**2 * larger)
    changed = quote(**rescaled(market, factor), sigma=SIGMA * louder, size=SIZE * larger)
    quotes = quote(**market)
    np.testing.assert_allclose(both(changed), both(quotes), atol=1e-9)
    assert changed.risk_aversion / factor == pytest.approx(quotes.risk_aversion, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"kappa": np.nan}, "kappa"),
        ({"kappa": "high"}, "kappa"),
        ({"sigma": 0.0}, "sigma"),
        ({"share": 0.0}, "share"),
        ({"ask_share": -0.1}, "ask_share"),
        ({"size": np.inf}, "size"),
        ({"limit": 0}, "limit"),
        ({"limit": 2.5}, "limit"),
        ({"limit": 1e9}, "limit"),
        ({"risk_aversion": 0.0}, "risk_aversion"),
        ({"risk_aversion": -1.0}, "risk_aversion"),
        ({"risk_aversion": 1e200, "sigma": 1e100}, "risk_aversion"),
        ({"method": "newton"}, "method"),
        ({"horizon": 1.0}, "horizon"),
        ({"horizon": -1.0, "method": "euler"}, "horizon"),
        ({"steps": 10, "method": "euler"}, "steps"),
        ({"fill": (-0.7, 3.1, 1.0)}, "fill"),
        ({"flow": None}, "flow"),
        ({"flow": MMPP([1.0, 2.0], [0.0], [[-1, 1], [1, -1]])}, "ask_rates"),
        ({"flow": MMPP([1.0, 0.0], [1.0], [[-1, 1], [0, 0]])}, "bid_rates"),
        ({"flow": MMPP([1.0, 2.0], [1.0], np.zeros((2, 2)), [0.5, 0.5])}, "generator"),
    ],
)
def test_an_impossible_argument_is_named(changes, name):
    with pytest.raises(InputError, match=f"^{name} "):
        quote(**changes)


@pytest.mark.parametrize(
    ("module", "changes"),
    [
        (_hjb, {"method": "exact"}),
        (_hjb, {"method": "euler"}),
        (_hjb, {"method": "euler", "horizon": 1.0}),
        (_quadratic, {"method": "quadratic"}),
        (_calibrate, {"risk_aversion": None}),
    ],
)
def test_a_solver_that_runs_out_of_steps_raises(monkeypatch, module, changes):
    monkeypatch.setattr(module, "MOST_STEPS", 1)
    with pytest.raises(SolverError):
        quote(**changes)


def test_an_ode_solver_that_runs_out_of_steps_raises(monkeypatch):
    monkeypatch.setattr(_quadratic, "MOST_TIME_STEPS", 3)
    with pytest.raises(SolverError):
        quote(method="quadratic", horizon=1.0)
