"""The paper's HJB equations as printed, in θ and with units, and random problems to try on them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import wrightomega


class Draws(NamedTuple):
    """The array arguments of `batch_quotes`."""

    bid_arrivals: np.ndarray
    ask_arrivals: np.ndarray
    generator: np.ndarray
    drift: np.ndarray
    bid_curve: np.ndarray
    ask_curve: np.ndarray

    def take(self, which):
        return Draws(*(array[which] for array in self))


class Equations:
    """For one draw, with a spread and a trade size of 1. θ is (2 limit + 1, states)."""

    def __init__(self, draw, risk, limit):
        self.draw, self.risk, self.limit = draw, risk, limit
        self.shape = (2 * limit + 1, len(draw.drift))

    def odds(self, theta):
        cost = theta[:-1] - theta[1:]
        bid, ask = self.draw.bid_curve, self.draw.ask_curve
        return wrightomega(-bid[0] - 1 - bid[1] * cost), wrightomega(-ask[0] - 1 + ask[1] * cost)

    def growth(self, theta):
        """−∂θ/∂t."""
        draw, (buy, sell) = self.draw, self.odds(theta)
        lots = np.arange(-self.limit, self.limit + 1)[:, None]
        switching = (draw.generator * (theta[:, None, :] - theta[:, :, None])).sum(axis=2)
        growth = draw.drift * lots - self.risk / 2 * lots**2 + switching
        growth[:-1] += draw.bid_arrivals * buy / draw.bid_curve[1]
        growth[1:] += draw.ask_arrivals * sell / draw.ask_curve[1]
        return growth

    def offsets(self, theta):
        """The bid and the ask offset at zero inventory."""
        (buy, sell), zero = self.odds(theta), self.limit
        return np.array(
            [
                theta[zero] - theta[zero + 1] + (1 + buy[zero]) / self.draw.bid_curve[1],
                theta[zero] - theta[zero - 1] + (1 + sell[zero - 1]) / self.draw.ask_curve[1],
            ]
        )

    def ergodic_offsets(self):
        """By policy iteration on θ and c, with dense linear algebra."""
        draw, (levels, states) = self.draw, self.shape
        theta = np.zeros(self.shape)
        for _ in range(200):
            buy, sell = self.odds(theta)
            trades = np.diag((draw.bid_arrivals * buy / (1 + buy)).ravel(), states)
            trades += np.diag((draw.ask_arrivals * sell / (1 + sell)).ravel(), -states)
            chain = np.kron(np.eye(levels), draw.generator) + trades - np.diag(trades.sum(axis=1))
            # θ is pinned at one point, whose column then carries c.
            chain[:, self.limit * states] = -np.abs(chain).max()
            step = np.linalg.solve(chain, -self.growth(theta).ravel())
            step[self.limit * states] = 0.0
            theta = theta + step.reshape(self.shape)
            if np.abs(step).max() < 1e-8 * (1 + np.abs(theta).max()):
                return self.offsets(theta)
        raise AssertionError("The oracle did not converge.")


def stationary_laws(generators):
    laws = np.array([null_space(generator.T, 1e-13)[:, -1] for generator in generators])
    return laws / laws.sum(axis=1, keepdims=True)


def random_draws(seed, draws, bid_levels, ask_levels, exchangeable):
    """Rates over ten decades, shares down to 1e-4, idle levels, drifts up to 500 spreads."""
    rng = np.random.default_rng(seed)
    states = bid_levels * ask_levels

    def decades(low, high, *shape):
        return 10 ** rng.uniform(low, high, (draws, *shape))

    def levels(count):
        rates = decades(-2, 0, count) ** decades(-3, 0, 1)
        rates[:, : count - 1] *= rng.random((draws, count - 1)) > 0.1
        return rates

    def curves():
        return np.column_stack([rng.uniform(-3, 3, draws), decades(-1, 1.3)])

    bid, bid_curve = levels(bid_levels), curves()
    ask, ask_curve = levels(ask_levels) * decades(-1, 1, 1), curves()
    switches = decades(-3, 1, 1, 1) * decades(-3, 0, states, states) * (1 - np.eye(states))
    if exchangeable:
        mirror = np.arange(states).reshape(bid_levels, -1).T.ravel()
        ask, ask_curve, switches = bid, bid_curve, switches + switches[:, mirror][:, :, mirror]
    generator = switches - switches.sum(axis=2, keepdims=True) * np.eye(states)
    bid, ask = bid.repeat(ask_levels, axis=1), np.tile(ask, bid_levels)
    gain = np.linalg.solve(1e-3 * np.eye(states) - generator, (ask - bid)[..., None])
    kappa = decades(-3, 2.7, 1) * rng.choice([-1, 0, 1], (draws, 1), p=[0.45, 0.1, 0.45])
    drift = kappa * (ask - bid) / (np.abs(gain).max(axis=1) + 1e-9)
    speed, share = decades(-4, 6, 1), decades(-4, 0, 1)
    rates = speed * share * bid, speed * share * ask, speed[..., None] * generator, speed * drift
    return Draws(*rates, bid_curve, ask_curve)
