"""`batch_quotes` on random problems, as wild as any posterior can hand it."""

import numpy as np
import pytest

from bayesmmpp._errors import InputError
from bayesmmpp.pricing import _batch, _calibrate, _hjb
from bayesmmpp.pricing._batch import batch_quotes
from tests.pricing.oracle import Draws, Equations, random_draws, stationary_laws

STRUCTURES = {
    "1 state": (1, 1, False),
    "2 x 1": (2, 1, False),
    "exchangeable 2 x 2": (2, 2, True),
    "general 2 x 2": (2, 2, False),
    "general 2 x 3": (2, 3, False),
    "exchangeable 3 x 3": (3, 3, True),
    "exchangeable 4 x 4": (4, 4, True),
}
every_structure = pytest.mark.parametrize("structure", STRUCTURES)


def both(quotes):
    return np.stack([quotes.bid_offset, quotes.ask_offset], axis=1)


def mixed(count):
    parts = (random_draws(3, count // 2, 2, 2, exchangeable) for exchangeable in (True, False))
    joined = Draws(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.take(np.random.default_rng(0).permutation(count))


@every_structure
def test_the_quotes_are_those_of_dense_policy_iteration(structure):
    # The oracle solves for θ itself, which loses all its digits on the wildest draws at 20 lots.
    draws, limit = random_draws(0, 25, *STRUCTURES[structure]), 4
    quotes = batch_quotes(*draws, 1.0, limit=limit)
    answers = [
        Equations(draws.take(i), risk, limit).ergodic_offsets()
        for i, risk in enumerate(quotes.risk)
    ]
    np.testing.assert_allclose(both(quotes), answers, rtol=1e-7, atol=1e-7)


@every_structure
def test_euler_settles_on_the_exact_quotes(structure):
    draws = random_draws(1, 40, *STRUCTURES[structure])
    risk = draws.bid_arrivals.max(axis=1) * np.logspace(-12, 3, 40)
    exact, euler = (batch_quotes(*draws, 1.0, risk=risk, method=m) for m in ("exact", "euler"))
    np.testing.assert_allclose(both(euler), both(exact), rtol=1e-7, atol=1e-7)
    np.testing.assert_array_equal(exact.risk, risk)


@pytest.mark.parametrize("method", ["exact", "quadratic"])
@pytest.mark.parametrize(
    ("structure", "count"), [("1 state", 100), ("exchangeable 2 x 2", 400), ("general 2 x 2", 100)]
)
def test_the_risk_is_the_largest_root_or_else_the_nearest(structure, count, method):
    draws = random_draws(2, count, *STRUCTURES[structure])
    law = stationary_laws(draws.generator)
    pace = (law * (draws.bid_arrivals + draws.ask_arrivals)).sum(axis=1)

    def width(quotes):
        return (law * (quotes.bid_offset + quotes.ask_offset)).sum(axis=1)

    quotes = batch_quotes(*draws, 1.0, method=method)
    grid = np.logspace(-10, 6, 49)[:, None] * pace
    widths = np.array([width(batch_quotes(*draws, 1.0, risk=r, method=method)) for r in grid])
    reached = quotes.spread_reached
    assert 0 < reached.sum() < count
    np.testing.assert_allclose(width(quotes)[reached], 1.0, atol=1e-7)
    assert (widths[grid > quotes.risk] > 1.0).all()
    assert (width(quotes)[~reached] > 1.0).all()
    assert (width(quotes) <= widths.min(axis=0) * (1 + 1e-7))[~reached].all()


@pytest.mark.parametrize("method", ["exact", "euler", "quadratic"])
def test_threads_change_no_bit(monkeypatch, method):
    monkeypatch.setattr(_batch, "CHUNK", 8)
    one, many = (batch_quotes(*mixed(48), 1.0, method=method, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(both(one), both(many))
    np.testing.assert_array_equal(one.risk, many.risk)


@pytest.mark.parametrize("method", ["exact", "euler", "quadratic"])
def test_a_draw_does_not_depend_on_the_others(method):
    draws = mixed(24)
    alone = [both(batch_quotes(*draws.take([i]), 1.0, method=method))[0] for i in range(24)]
    together = both(batch_quotes(*draws, 1.0, method=method))
    np.testing.assert_allclose(together, alone, rtol=0, atol=1e-9)


def cloud(centre, count=128):
    """Draws scattered about one, as a posterior's are."""
    rng, draws = np.random.default_rng(1), centre.take(np.zeros(count, dtype=int))
    bid, ask, drift = (rng.lognormal(0, sd, (count, 1)) for sd in (0.1, 0.1, 0.5))
    return draws._replace(
        bid_arrivals=bid * draws.bid_arrivals,
        ask_arrivals=ask * draws.ask_arrivals,
        drift=drift * draws.drift,
    )


def fully_searched(draws):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_calibrate, "SCOUTS", 10**9)
        return batch_quotes(*draws, 1.0)


@pytest.mark.parametrize("place", range(6))
def test_starting_from_other_draws_gives_the_quotes_of_the_full_search(place):
    draws = cloud(mixed(12).take([place]))
    quick, searched = batch_quotes(*draws, 1.0), fully_searched(draws)
    np.testing.assert_allclose(both(quick), both(searched), rtol=1e-6, atol=1e-7)
    np.testing.assert_array_equal(quick.spread_reached, searched.spread_reached)


def test_a_short_cut_that_misleads_the_scouts_is_not_taken(monkeypatch):
    draws = cloud(mixed(12).take([0]))
    searched, right = both(fully_searched(draws)), _calibrate._joint_newton

    def elsewhere(solver, chosen, risk):
        return right(solver, chosen, risk)[0] * 0 + 123.0, np.ones(len(chosen))

    monkeypatch.setattr(_calibrate, "_joint_newton", elsewhere)
    np.testing.assert_allclose(both(batch_quotes(*draws, 1.0)), searched, rtol=1e-6, atol=1e-7)


def test_the_exact_solver_recovers_from_a_start_that_is_no_number(monkeypatch):
    draws = mixed(12)
    answer = both(batch_quotes(*draws, 1.0))
    guess = _hjb.first_guess
    monkeypatch.setattr(_hjb, "first_guess", lambda *given: [x * np.nan for x in guess(*given)])
    np.testing.assert_allclose(both(batch_quotes(*draws, 1.0)), answer, rtol=1e-6, atol=1e-6)


def test_no_draws_give_no_quotes():
    assert batch_quotes(*mixed(2).take(slice(0)), 1.0).bid_offset.shape == (0, 4)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("bid_arrivals", np.negative),
        ("ask_arrivals", lambda rates: rates[:, :3]),
        ("generator", np.abs),
        ("generator", np.zeros_like),
        ("drift", lambda drift: drift * np.nan),
        ("ask_curve", np.negative),
        ("risk", np.zeros_like),
    ],
)
def test_an_impossible_argument_is_named(name, spoil):
    arguments = mixed(4)._asdict() | {"spread": 1.0, "risk": np.ones(4)}
    with pytest.raises(InputError, match=f"^{name} "):
        batch_quotes(**arguments | {name: spoil(arguments[name])})
