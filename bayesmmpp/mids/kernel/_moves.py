"""The Kalman filter's prediction step, and the learning of the sizes of moves and noise."""

import math
from typing import Any

from numpy import uint64

from bayesmmpp.mids._model import DURATION, GAP_DAYS, WILDEST
from bayesmmpp.mids.kernel._covariance import entry
from bayesmmpp.mids.kernel._records import (
    FIRST_ERROR,
    GAP,
    LEVEL,
    LOADING,
    NOISE,
    OWN,
    SPREAD,
    compiled,
)


@compiled
def time_of(state: Any, row: Any) -> float:
    """The row's time in days on the fitted mix of clocks, and no earlier than the state's."""
    market, time = state.market[0], 0.0
    for k in range(4):
        time += market.clock_weights[k] * row.clocks[k]
    return max(time, market.time)


@compiled
def move_days(state: Any, days: float) -> float:
    """The next `days`, weighted by the expected multiple of the moves' variance."""
    market, values = state.market[0], state.values[0]
    if days <= 0:
        return 0.0
    lasting = -math.expm1(-days / values.spell_days) * values.spell_days / days
    return days * (1 + lasting * math.expm1(market.spells[0]))


@compiled
def advance(state: Any, time: float) -> None:
    """Add the shared moves up to `time` to the dense covariance."""
    market, values = state.market[0], state.values[0]
    days = time - market.time
    if days <= 0:
        return
    weighted = move_days(state, days)
    kept = math.exp(-days / GAP_DAYS)
    for i in range(len(state.assets)):
        asset, usual = state.assets[i], values.issuer_spells**2
        if asset.has_issuer:  # Peers change its spread and its issuer's stress, and so its risk.
            set_scales(state, i)
            asset.stress_variance = usual + kept**2 * (asset.stress_variance - usual)
    for asset in state.assets:
        asset.stress *= kept
    loading, risk = state.scales[0], state.scales[1]
    for i in range(len(loading)):
        cov, rates, credit = state.cov[i], state.rates[i], state.credit[i]
        by_rates, by_credit = weighted * loading[i], weighted * risk[i]
        for j in range(uint64(i), uint64(len(loading))):
            cov[j] += by_rates * loading[j] * rates[j] + by_credit * risk[j] * credit[j]
    kept = math.exp(-days / values.spell_days)
    for k in range(2):
        usual = values.noise_spells**2 if k else values.move_spells**2
        market.spells[k] *= kept
        market.spell_variances[k] = usual + kept**2 * (market.spell_variances[k] - usual)
    market.time, market.move_time = time, market.move_time + weighted


@compiled
def predict(state: Any, row: Any, time: float, step: float) -> float:
    """Predict the asset's part of the dense Gaussian at `time`, into `market.mean` and `.cov`.

    Its own moves, the decay of its errors and the flow's drift are applied only at its prints.
    Returns the variance of its own moves since the last; without terms, with `step` days more.
    """
    market, values, index = state.market[0], state.values[0], row.asset
    asset = state.assets[index]
    size, days = FIRST_ERROR + asset.channels, time - asset.time
    market.decay[LEVEL] = market.decay[GAP] = 1.0
    market.decay[SPREAD] = math.exp(-days / values.trait_days)
    for k in range(asset.channels):
        lasts = state.sources[asset.channel[k].source].slow_days
        market.decay[FIRST_ERROR + k] = math.exp(-days / lasts)
    for k in range(size):
        slot = asset.slots[k]
        market.mean[k] = state.mean[slot] * market.decay[k] if slot >= 0 else 0.0
        for j in range(k + 1):
            known = entry(state, slot, asset.slots[j]) if min(slot, asset.slots[j]) >= 0 else 0.0
            market.cov[k, j] = market.cov[j, k] = known * market.decay[k] * market.decay[j]
        if k >= SPREAD:
            market.cov[k, k] += 1 - market.decay[k] ** 2 if slot >= 0 else 1.0
    ahead = move_days(state, time - market.time)
    shared = state.scales[0, index] ** 2 * state.rates[index, index]
    shared += state.scales[1, index] ** 2 * state.credit[index, index]
    own = values.own if asset.has_terms else values.own_without_terms
    own = (own * asset.risk) ** 2 * math.exp(asset.traits[OWN])
    own *= market.move_time + ahead - asset.move_time + step * (1 - asset.has_terms)
    market.cov[LEVEL, LEVEL] += shared * ahead + own + loading_doubt(state, index)
    market.new_variance = shared * (market.move_time + ahead - asset.move_time)
    slope = asset.price_per_level if asset.prints else 1 / row.level_per_price
    slope = 1.0 if asset.has_terms else slope  # Its κ is in levels already.
    market.mean[LEVEL] += asset.kappa * (row.purchases - asset.purchases) / slope
    return own


@compiled
def loading_doubt(state: Any, index: int) -> float:
    """The variance that an uncertain loading adds to the peers' move since the last print."""
    asset = state.assets[index]
    carried = (state.mean[index] - asset.level) * (asset.prints > 0)
    return carried**2 * asset.trait_cov[LOADING, LOADING] / 4


@compiled
def predict_hypothesis(state: Any, index: int, time: float, stored: Any, found: Any) -> None:
    """After `predict`: set `found` to the hypothesis `stored` at `time`, as a full Gaussian."""
    market, asset = state.market[0], state.assets[index]
    size = FIRST_ERROR + asset.channels
    copy_story(stored, found)
    # Peers may since have taken more off the dense variance than this hypothesis has to lose.
    kept = math.sqrt(min(1.0, max(entry(state, index, index), 0.0) / max(asset.variance, 1e-300)))
    resolved = (1 - stored.anchored) * (1 - kept**2)
    kept += (1 - kept) * min(max(stored.cov[LEVEL, LEVEL] / max(asset.variance, 1e-300), 0.0), 1.0)
    for k in range(size):
        found.mean[k] = market.mean[k] + market.decay[k] * stored.mean[k]
        left = market.decay[k] * (1.0 if k == GAP else kept)
        for j in range(size):
            right = market.decay[j] * (1.0 if j == GAP else kept)
            found.cov[k, j] = market.cov[k, j] + left * right * stored.cov[k, j]
    if not _is_covariance(market.cov, found.cov, size, 1.0):
        _toward_dense(market.cov, found.cov, size)
    # Peers' prints have reduced the dense level's old uncertainty. A hypothesis that rests on no
    # print of the asset follows that news; one that its own prints made surer discounts it.
    found.mean[LEVEL] -= resolved * stored.mean[LEVEL]
    # Being surer of level + gap counts too, so that both sides of a dispute are treated alike.
    surer = stored.cov[LEVEL, LEVEL]
    if stored.off:
        surer = min(surer, surer + 2 * stored.cov[LEVEL, GAP] + stored.cov[GAP, GAP])
    if surer < 0:
        deaf = min(-surer / (asset.variance + market.new_variance), 1.0)
        deaf *= stored.anchored
        found.mean[LEVEL] -= deaf * (state.mean[index] - asset.level)
        found.cov[LEVEL, LEVEL] += deaf * market.new_variance
    if stored.turmoil > 0:
        faded = -math.expm1(-(time - asset.time) / GAP_DAYS)
        # A source that lags by little is not missing large moves.
        seen = stored.moves_level * max(stored.turmoil - stored.mean[GAP] ** 2, 0.0)
        add_gap_variance(found, (stored.turmoil - seen) * GAP_DAYS * faded)
        found.cov[LEVEL, LEVEL] += seen * GAP_DAYS * faded
        found.turmoil *= 1 - faded


@compiled
def _is_covariance(dense: Any, own: Any, size: int, share: float) -> bool:
    """Whether dense + share × (own - dense) gives the level valid variances and correlations."""
    level = dense[LEVEL, LEVEL] + share * (own[LEVEL, LEVEL] - dense[LEVEL, LEVEL])
    for k in range(size):
        variance = dense[k, k] + share * (own[k, k] - dense[k, k])
        both = dense[LEVEL, k] + share * (own[LEVEL, k] - dense[LEVEL, k])
        if k != GAP and (variance <= 0 or both**2 > level * variance * (1 + 1e-9)):
            return False
    return True


@compiled
def _toward_dense(dense: Any, own: Any, size: int) -> None:
    """Shrink the invalid covariance `own` towards `dense`: the more invalid, the further."""
    valid, invalid = 0.0, 1.0
    for _ in range(40):
        share = (valid + invalid) / 2
        valid, invalid = (
            (share, invalid) if _is_covariance(dense, own, size, share) else (valid, share)
        )
    for i in range(size):
        for j in range(size):
            own[i, j] = dense[i, j] + valid**4 * (own[i, j] - dense[i, j])


@compiled
def add_gap_variance(hypothesis: Any, variance: float) -> None:
    """Add `variance` to the gap. After a jump the level gets it too, and their sum does not."""
    moves = hypothesis.moves_level
    hypothesis.cov[LEVEL, LEVEL] += moves * variance
    hypothesis.cov[LEVEL, GAP] -= moves * variance
    hypothesis.cov[GAP, LEVEL] -= moves * variance
    hypothesis.cov[GAP, GAP] += variance


@compiled
def copy_story(source: Any, target: Any) -> None:
    """Copy a hypothesis's weight and history, but not its Gaussian or its scratch fields."""
    target.weight, target.turmoil = source.weight, source.turmoil
    target.moves_level, target.born, target.seen = source.moves_level, source.born, source.seen
    target.jumped, target.jump, target.jump_time = source.jumped, source.jump, source.jump_time
    target.jump_span, target.unforeseen = source.jump_span, source.unforeseen
    target.step, target.began = source.step, source.began
    target.anchored, target.off, target.pending = source.anchored, source.off, source.pending
    target.origin, target.surprises = source.origin, source.surprises


@compiled
def print_size(state: Any, row: Any) -> float:
    """The model's `size`: what a source's errors, stated at a duration of 5, are multiplied by."""
    asset, power = state.assets[row.asset], state.values[0].duration_power
    risk = asset.risk / asset.rating_risk if asset.rating_risk > 0 else 1.0
    return risk * (row.duration / DURATION) ** (power - 1)


@compiled
def set_loads(state: Any, row: Any, source: Any, channel: int) -> tuple[float, float]:
    """Set `market.loads` to H, the print's coefficients on the local vector, with 0 for the gap.

    Returns the print's usual signed half-spread, and the variance of its noise, both in levels.
    """
    market, asset = state.market[0], state.assets[row.asset]
    size = print_size(state, row)
    half_spread = size * source.half_spread * row.side * math.copysign(1.0, row.level_per_price)
    size *= math.exp(asset.traits[NOISE] / 2)
    for k in range(FIRST_ERROR + asset.channels):
        market.loads[k] = 0.0
    market.loads[LEVEL], market.loads[SPREAD] = 1.0, half_spread * state.values[0].spread_variety
    noise = (size * source.noise) ** 2 * math.exp(market.spells[1])
    if channel < 0:
        return half_spread, noise + (size * source.slow_error) ** 2
    market.loads[FIRST_ERROR + channel] = size * source.slow_error
    return half_spread, noise


@compiled
def forget_traits(values: Any, asset: Any, kept: float) -> None:
    """Revert the asset's traits towards their prior. `kept` is their autocorrelation, 0 to 1."""
    shared = (1 - asset.is_yield) * values.scale_variety**2
    varieties = (values.loading_variety, values.own_variety, values.noise_variety)
    for k in range(3):
        asset.traits[k] *= kept
        for j in range(3):
            # A knot has no traits: its rates are the measure of everyone's loading.
            prior = shared + (k == j) * varieties[k] ** 2 * (asset.rating_risk > 0)
            asset.trait_cov[k, j] = prior + kept**2 * (asset.trait_cov[k, j] - prior)


@compiled
def learn_sizes(state: Any, index: int, score: float, weight: float) -> None:
    """One Newton step for the asset's traits and the market's spells, from one print.

    `score` is d log density / d log variance of the print, which counts with `weight`.
    `market.shares` splits that variance into shared moves, own moves and noise.
    """
    market, asset = state.market[0], state.assets[index]
    shares, doubts = market.shares, market.spell_variances
    moves, noise = shares[LOADING] + shares[OWN], shares[NOISE]
    by_moves, by_noise = doubts[0] * moves, doubts[1] * noise
    damping = _step_traits(asset, shares, score, weight / 2, by_moves * moves + by_noise * noise)
    market.spells[0] += by_moves * score * damping
    market.spells[1] += by_noise * score * damping
    doubts[0] -= by_moves**2 * damping * weight / 2
    doubts[1] -= by_noise**2 * damping * weight / 2


@compiled
def learn_loading(state: Any, index: int, carried: float, pull: float, precision: float) -> None:
    """One Newton step for the loading, from how far a print confirms the peers' move `carried`."""
    shares = state.market[0].shares
    shares[LOADING], shares[OWN], shares[NOISE] = carried / 2, 0.0, 0.0
    _step_traits(state.assets[index], shares, pull, precision, 0.0)


@compiled
def learn_stress(issuer: Any, share: float, ratio: float, weight: float) -> None:
    """One Newton step for an issuer's `stress`, the log multiple of its credit moves' variance.

    Those moves are a `share` of the print's usual variance, and its squared error was `ratio` times
    that variance. A jump counts too: a run of them is a troubled issuer.
    """
    ratio, doubt = min(ratio, WILDEST**2), issuer.stress_variance
    issuer.stress_variance = doubt / (1 + doubt * weight * share**2 * (1 + ratio) / 4)
    issuer.stress += issuer.stress_variance * weight * share * (ratio - 1) / 2


@compiled
def _step_traits(asset: Any, slopes: Any, score: float, information: float, rest: float) -> float:
    """Update the traits by one observation of `slopes` · traits. Returns the step's damping.

    `rest` is the variance that the other unknowns, the market's spells, add to that sum.
    """
    cov = asset.trait_cov
    along = (
        cov[0, 0] * slopes[0] + cov[0, 1] * slopes[1] + cov[0, 2] * slopes[2],
        cov[1, 0] * slopes[0] + cov[1, 1] * slopes[1] + cov[1, 2] * slopes[2],
        cov[2, 0] * slopes[0] + cov[2, 1] * slopes[1] + cov[2, 2] * slopes[2],
    )
    doubt = rest + along[0] * slopes[0] + along[1] * slopes[1] + along[2] * slopes[2]
    damping = 1 / (1 + information * doubt)
    for k in range(3):
        asset.traits[k] += along[k] * score * damping
        for j in range(3):
            cov[k, j] -= along[k] * along[j] * information * damping
    return damping


@compiled
def set_scales(state: Any, index: int) -> None:
    """Set the asset's `risk` by its spread, and with it its loadings on rates and credit."""
    asset = state.assets[index]
    spread = state.mean[asset.guide] - state.mean[asset.knot] if asset.knot >= 0 else 0.0
    asset.risk = asset.rating_risk * (1 + max(spread, 0.0)) ** state.values[0].spread_power
    loading = math.exp(asset.traits[LOADING] / 2)
    state.scales[0, index] = loading * asset.on_rates
    state.scales[1, index] = loading * asset.risk * math.exp(state.assets[asset.issuer].stress / 2)
