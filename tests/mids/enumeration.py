"""The exact posterior of a few bonds of one issuer and maturity: a Kalman filter for each history.

A history says of each bond whether it started at an odd level; of each day whether rates jumped,
and whether the issuer did, by how much, and with which bonds; and of each print whether its bond
had jumped alone, and whether it slipped, each with its kind of size. Nothing is merged. A history
is dropped only when its probability is below `FLOOR`.
"""

from itertools import product

import numpy as np
from scipy.stats import norm

from bayesmmpp.mids import _model as model
from tests.mids.dense import state_space

FLOOR = 1e-10


def issuers_jumps(count):
    """Each way for the issuer to jump: its share, and the mean and covariance of the bonds' moves.

    A follower's part depends on the jump's size, so the sizes are cut into narrow ranges.
    """
    edges = np.geomspace(0.02, 200, 36)
    edges = np.append(-edges[::-1], edges)
    shares = np.diff(
        norm.cdf(edges[:, None], model.JUMP_MEANS, model.JUMP_SDS) @ model.JUMP_WEIGHTS
    )
    for share, low, high in zip(shares, edges, edges[1:], strict=False):
        size, variance = (low + high) / 2, (high - low) ** 2 / 4
        for origin, moves in product(range(count), product([0, 1], repeat=count)):
            moves, is_other = np.array(moves), np.arange(count) != origin
            chances = np.where(moves, model.FOLLOWS, 1 - model.FOLLOWS)[is_other]
            parts = np.diag(moves * is_other * (model.FOLLOW_SPREAD * size) ** 2)
            if moves[origin]:
                cov = variance * np.outer(moves, moves) + parts
                yield share * chances.prod() / count, size * moves, cov


def own_jumps(count, asset):
    alone = np.eye(count)[asset]
    for share, mean, sd in zip(model.JUMP_WEIGHTS, model.JUMP_MEANS, model.JUMP_SDS, strict=True):
        yield share, mean * alone, sd**2 * np.diag(alone)


def branch(histories, chance, ways):
    """Each history goes on as it was, or with probability `chance` in one of the `ways`."""
    (weight, mean, cov), (shares, moves, variances) = (
        histories,
        map(np.array, zip(*ways, strict=True)),
    )
    shares, more = np.append(1 - chance, chance * shares), mean.shape[1] - moves.shape[1]
    moves = np.pad(moves, ((1, 0), (0, more)))
    variances = np.pad(variances, ((1, 0), (0, more), (0, more)))
    able = [np.flatnonzero(weight * share > FLOOR) for share in shares]
    old, way = np.concatenate(able), np.arange(len(shares)).repeat(list(map(len, able)))
    return weight[old] * shares[way], mean[old] + moves[way], cov[old] + variances[way]


def observe(histories, step, level, slip_rate):
    """The histories after a print, and its density."""
    weight, mean, cov = histories
    shares = np.append(1 - slip_rate, slip_rate * model.SLIP_WEIGHTS[:4])
    slips = np.append(0, model.SLIP_SDS[:4] ** 2)
    error, column = level - step.offset - mean @ step.loads, cov @ step.loads
    variance = (column @ step.loads + step.noise)[:, None] + slips
    weight = weight[:, None] * shares * norm.pdf(error[:, None], scale=np.sqrt(variance))
    old, way = np.nonzero(weight > FLOOR * weight.sum())
    gain = column[old] / variance[old, way, None]
    mean, cov = mean[old] + gain * error[old, None], cov[old] - gain[..., None] * column[old, None]
    return (weight[old, way] / weight.sum(), mean, cov), weight.sum()


def enumerated(cast, values, sources, rows):
    """The log-likelihood; the histories' weights; the levels' means and sds (histories, bonds)."""
    mean, cov, steps = state_space(cast, values, sources, rows)
    v, count, histories = values[0], len(cast.centre), (np.ones(1), mean[None], cov[None])
    rate, by_issuer = v["jump_rate"] * model.rating_risk(cast.features, v)[0], v["issuer_share"]
    of_rates = [(1.0, np.zeros(count), np.full((count, count), model.RATES_JUMP**2))]
    for asset in range(count):
        histories = branch(histories, v["odd_level"], own_jumps(count, asset))
    total, now, printed = 0.0, 0.0, np.zeros(count)
    for row, step in zip(rows, steps, strict=True):
        (weight, mean, cov), asset = histories, row["asset"]
        histories = weight, step.kept * mean, np.outer(step.kept, step.kept) * cov + step.added
        if days := step.time - now:
            histories = branch(histories, v["rates_jump_rate"] * days, of_rates)
            histories = branch(histories, rate * by_issuer * days, issuers_jumps(count))
        alone = rate * (1 - by_issuer) * (step.time - printed[asset])
        histories = branch(histories, alone, own_jumps(count, asset))
        slip_rate = sources["slip_rate"][row["source"]]
        histories, density = observe(histories, step, row["level"], slip_rate)
        total, now, printed[asset] = total + np.log(density), step.time, step.time
    weight, mean, cov = histories
    return total, weight, mean[:, :count], np.sqrt(np.einsum("hii->hi", cov)[:, :count])
