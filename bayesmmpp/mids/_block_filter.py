"""One block's filter under one draw of the parameters: the compiled kernel's Python side."""

import copy
from collections.abc import Sequence

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.market import PrintSource
from bayesmmpp.mids._model import (
    DISTRESS,
    DURATION,
    LAG,
    TAIL_WEIGHTS,
    TAILS,
    level_covariance,
    level_means,
    move_covariances,
    rating_risk,
    shared_blame,
)
from bayesmmpp.mids._packed import pack, unpack, with_room
from bayesmmpp.mids._parameters import BY_SOURCE, Priors
from bayesmmpp.mids._universe import Cast
from bayesmmpp.mids.kernel import _records as records
from bayesmmpp.mids.kernel._run import start, sweep

NO_ROWS = np.zeros(0, records.ROW)
_RANKS = ("vendor", "log", "trades", "quotes", "curve")


def tail_multipliers(sd: FloatArray | float) -> FloatArray:
    """The four multipliers, (..., 4), of a variance whose log has this `sd`. They average 1."""
    multipliers = np.exp(np.multiply.outer(sd, TAILS))
    return multipliers / (multipliers @ TAIL_WEIGHTS)[..., None]


def source_records(priors: Priors, point: FloatArray, sources: Sequence[PrintSource]) -> np.ndarray:
    """A `SOURCE` record for each source, from the parameter vector `point`.

    A source with no parameters of its own takes those of the first of its kind, or the defaults.
    """
    fitted, found = priors.values(point).by_source, np.zeros(len(sources), records.SOURCE)
    known = [each for each in sources if each.name in priors.sources]
    for k, source in enumerate(sources):
        like = (
            source if source in known else next((x for x in known if x.kind == source.kind), None)
        )
        for each in BY_SOURCE:
            own = (
                each.median if like is None else fitted[each.name][priors.sources.index(like.name)]
            )
            found[each.name][k] = own
        found["lag"][k], found["rank"][k] = LAG[source.kind], _RANKS.index(source.kind)
        found["file"][k] = k if source.kind in ("vendor", "curve") else -1
    is_vendor = np.array([source.kind == "vendor" and source in known for source in sources])
    found["slow_error"][is_vendor], found["slow_days"][is_vendor] = shared_blame(
        found["slow_error"][is_vendor], found["slow_days"][is_vendor]
    )
    return found


class BlockFilter:
    """The filter of the assets in `cast`. A row's `asset` is an index into those.

    It starts at the four clock readings `origin`, or resumes from the state `packed`. `values` are
    the shared parameters, and `sources` are from `source_records`. `kappa` is by asset: in levels
    for a bond with terms, and else in the log's unit.
    """

    def __init__(
        self,
        cast: Cast,
        values: np.ndarray,
        sources: np.ndarray,
        origin: np.ndarray,
        kappa: FloatArray | float = 0.0,
        packed: bytes | None = None,
    ) -> None:
        count = len(cast.centre)
        empty = records.State(
            values,
            sources,
            *move_covariances(cast.features, values[0]),
            market=np.zeros(1, records.MARKET),
            assets=np.zeros(count, records.ASSET),
            hypotheses=np.zeros((count, records.HYPOTHESES), records.HYPOTHESIS),
            candidates=np.zeros(records.CANDIDATES + 1, records.HYPOTHESIS),
            mean=np.zeros(0),
            cov=np.zeros((0, 0)),
            held=np.zeros((records.HELD, 0)),
            column=np.zeros(0),
            scales=np.zeros((2, count)),
            witnesses=np.zeros(count, records.WITNESS),
            forecasts=np.zeros(records.HYPOTHESES, records.FORECAST),
        )
        self._state = unpack(packed, empty) if packed else _prior(empty, cast, origin, kappa)

    def packed(self) -> bytes:
        return pack(self._state)

    @property
    def state(self) -> records.State:
        """The kernel's state itself, not a copy. Do not change it."""
        return self._state

    def copy(self) -> "BlockFilter":
        other, state = copy.copy(self), self._state
        changing = (
            "market",
            "assets",
            "hypotheses",
            "candidates",
            "scales",
            "witnesses",
            "forecasts",
        )
        state = state._replace(**{name: getattr(state, name).copy() for name in changing})
        other._state = with_room(state, len(state.mean))
        return other

    def run(
        self, prints: np.ndarray, queries: np.ndarray = NO_ROWS
    ) -> tuple[FloatArray, np.ndarray]:
        """Filter `prints`. Returns their log densities, and a `READING` for each query."""
        self._make_room(prints)
        densities, readings = np.zeros(len(prints)), np.zeros(len(queries), records.READING)
        sweep(self._state, prints, queries, densities, readings)
        return densities, readings

    def level_covariance(self) -> FloatArray:
        """The covariance of the block's levels as last updated, (assets, assets)."""
        state, count = self._state, len(self._state.assets)
        upper, held = state.cov[:count, :count], state.held[:, :count]
        return np.triu(upper) + np.triu(upper, 1).T - held.T * state.market[0]["factors"] @ held

    def correlation(self, clocks: FloatArray) -> FloatArray:
        """The correlation of the block's levels, (assets, assets), at the time in `clocks`."""
        state, count = self._state, len(self._state.assets)
        market, assets, values = state.market[0], state.assets, state.values[0]
        ahead = max(float(clocks @ market["clock_weights"]) - market["time"], 0.0)
        shared = np.outer(state.scales[0], state.scales[0]) * state.rates
        shared += np.outer(state.scales[1], state.scales[1]) * state.credit
        own = np.where(assets["has_terms"], values["own"], values["own_without_terms"])
        own = (own * assets["risk"]) ** 2 * np.exp(assets["traits"][:, records.OWN])
        own *= market["move_time"] + ahead - assets["move_time"]
        carried = (state.mean[:count] - assets["level"]) * (assets["prints"] > 0)
        own += carried**2 * assets["trait_cov"][:, records.LOADING, records.LOADING] / 4
        cov = self.level_covariance() + ahead * shared + np.diag(own)
        sd = np.sqrt(np.diag(cov).clip(1e-300))
        return cov / np.outer(sd, sd)

    def _make_room(self, prints: np.ndarray) -> None:
        """Enlarge the dense state for the half-spreads and slow errors that `prints` may add."""
        state, sources = self._state, len(self._state.sources)
        pairs = np.count_nonzero(np.bincount(prints["asset"] * sources + prints["source"]))
        sided = np.count_nonzero(np.bincount(prints["asset"][prints["side"] != 0]))
        if (size := int(state.market["size"][0] + pairs + sided)) > len(state.mean):
            self._state = with_room(state, size)


def _prior(
    empty: records.State, cast: Cast, origin: np.ndarray, kappa: FloatArray | float
) -> records.State:
    """Fill in `empty` as the state before any print."""
    features, own, count = cast.features, empty.values[0], len(cast.centre)
    state = with_room(empty, count)
    market, assets, first = state.market, state.assets, state.hypotheses[:, 0]
    weights = np.array([own["clock_pattern"], 1.0, own["clock_night"], own["clock_weekend"]])
    market["clock_weights"] = weights = weights / weights.sum()
    market["time"] = assets["time"] = assets["rates_time"] = time = float(origin @ weights)
    market["size"], market["last_jump"], assets["jump_time"] = count, -np.inf, -np.inf
    market["spell_variances"] = own["move_spells"] ** 2, own["noise_spells"] ** 2
    market["tails"] = tail_multipliers(np.array([own["move_tails"], own["noise_tails"]]))
    assets["guide"], assets["knot"] = features.guides, cast.knot[features.guides]
    assets["has_issuer"], assets["is_yield"] = features.has_issuer, features.is_yield
    assets["stress_variance"] = own["issuer_spells"] ** 2
    assets["on_rates"], assets["kappa"] = features.on_rates, kappa
    assets["issuer"], assets["sector"] = features.same.issuer.argmax(axis=1), features.sector
    duration = -np.expm1(-features.years * DISTRESS / 100) * 100 / DISTRESS
    assets["duration"] = np.where(features.has_terms, np.maximum(duration, 0.01), DURATION)
    assets["has_terms"], assets["rating_risk"] = features.has_terms, rating_risk(features, own)
    assets["slots"], assets["channel"]["prices"], assets["hypotheses"] = -1, np.nan, 1
    assets["slots"][:, records.LEVEL] = np.arange(count)
    first["weight"], first["origin"], first["jump_time"], first["began"] = 1.0, -1, time, time
    first["seen"] = time - own["odd_level"] / max(own["jump_rate"], 1e-12)
    state.mean[:count] = assets["level"] = cast.centre + level_means(features, own)
    state.cov[:count, :count] = level_covariance(features, own)
    assets["variance"] = state.cov.diagonal()[:count]
    start(state)
    return state
