"""Fitting the filter of the true mids to a market, and keeping the result."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray, IntArray
from bayesmmpp._errors import InputError
from bayesmmpp.market._market import Market
from bayesmmpp.mids._dark_spells import find_persistence
from bayesmmpp.mids._impacts import Impacts, impacts_of
from bayesmmpp.mids._inputs import Drift
from bayesmmpp.mids._optimise import Objective, draw_around, find_mode
from bayesmmpp.mids._parameters import NAMES, PARAMETERS, Constants, natural, prior
from bayesmmpp.mids._scales import Scale, find_scales
from bayesmmpp.mids._state import State, Swept
from bayesmmpp.mids._tape import DRAWS, Tape, read_tape

# The shared parameters are fitted on the latest prints of a sample of the assets, so their cost is
# bounded. What belongs to one asset is learned from all of its prints, as they are filtered.
_FITTED_PRINTS, _FITTED_ASSETS, _FIRST_PRINTS = 12_000, 64, 2_500
# The draws part from the mode this many prints before the end, or that many for each asset.
_DRAWN_PRINTS, _DRAWN_PER_ASSET = 10_000, 30


@dataclass(frozen=True, eq=False)
class MidFit:
    """The parameters of the filter of the true mids. With a market, they fix every estimate.

    Attributes
    ----------
    draws : (draws, parameters)
        On the real line. The first is the mode.
    fitted
        The names of those that the prints bear on.
    scales
        Each asset's starting point, by name.
    usual_gap
        Between two prints of an asset, in days.
    parting
        The stamp from which each draw filters for itself, or None if they all do from the start.
    """

    draws: FloatArray
    fitted: tuple[str, ...]
    scales: Mapping[str, Scale]
    usual_gap: float
    parting: int | None

    def summary(self) -> pd.DataFrame:
        """One row per fitted parameter: its mode, a 90% interval, and what it means."""
        mode, reach = self.draws[0], 1.645 * self.draws.std(axis=0)
        table = pd.DataFrame(
            {
                "parameter": NAMES,
                "estimate": natural(mode),
                "lower": natural(mode - reach),
                "upper": natural(mode + reach),
                "meaning": [parameter.meaning for parameter in PARAMETERS],
            }
        )
        return table[table["parameter"].isin(self.fitted)].reset_index(drop=True)

    def to_record(self) -> dict[str, Any]:
        """Plain JSON, from which `from_record` gives the same fit."""
        return {
            "draws": dict(zip(NAMES, self.draws.T.tolist(), strict=True)),
            "fitted": list(self.fitted),
            "scales": [[name, *astuple(scale)] for name, scale in self.scales.items()],
            "usual_gap": self.usual_gap,
            "parting": self.parting,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "MidFit":
        try:
            draws = np.array([record["draws"][name] for name in NAMES], dtype=np.float64).T
            scales = {
                name: Scale(float(unit), float(spread), float(doubt), bool(is_relative))
                for name, unit, spread, doubt, is_relative in record["scales"]
            }
            if draws.shape != (DRAWS, len(NAMES)) or not np.isfinite(draws).all():
                raise ValueError("its draws are incomplete")
            parting = None if record["parting"] is None else int(record["parting"])
            return cls(draws, tuple(record["fitted"]), scales, float(record["usual_gap"]), parting)
        except (KeyError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(
                f"the stored filter of the mids is damaged ({cause}). Restore the run from a copy."
            ) from None


def fit_mids(
    market: Market,
    drift: Drift | None = None,
    threads: int = 1,
    *,
    before: int | None = None,
    most_prints: int = _FITTED_PRINTS,
) -> MidFit:
    """Fit the filter to a market's prints. The result depends on no seed or `threads`.

    Parameters
    ----------
    drift
        The prints are filtered net of it.
    before
        A stamp. If it is given, only earlier prints are used.
    most_prints
        The shared parameters rest on so many of the last prints of a sample of the assets.
    """
    tape, impacts = read_tape(market, drift), impacts_of(market, drift)
    if before is not None:
        tape = tape.take(tape.rows["stamp"] < before)
    sectors, is_price = impacts.sector, market.quoted_in == "price"
    usual_clock = Constants.of(prior((1.0,) * 4)[0], 1.0).clock_weights
    scales, gaps = find_scales(tape, tape.times(usual_clock), sectors, is_price)
    centre, sd = prior(gaps)
    chosen, sample = _sample(tape, len(sectors), most_prints)
    own, impacts = [scales[k] for k in chosen], impacts.bounded(scales).take(chosen)
    free = _free_parameters(sample, impacts)

    def blank(point: FloatArray) -> State:
        return State.blank(Constants.of(point, gaps[-1]), own, impacts, is_price)

    def objective(prints: Tape) -> Objective:
        def run(point: FloatArray, verdicts: np.ndarray | None) -> Swept:
            return blank(point).run(prints, verdicts=verdicts)

        return Objective(run, centre, sd, free, threads)

    start = centre
    if len(sample) > 2 * _FIRST_PRINTS:
        start, _ = find_mode(objective(sample.take(slice(-_FIRST_PRINTS, None))), centre)
    draws = draw_around(objective(sample), *find_mode(objective(sample), start), DRAWS // 2)
    power = NAMES.index("persistence")
    draws[:, power] = 0
    draws[:, power] = find_persistence(lambda: blank(draws[0]), sample, centre[power], sd[power])
    shared = len(tape) - max(_DRAWN_PRINTS, _DRAWN_PER_ASSET * len(sectors))
    return MidFit(
        draws,
        tuple(NAMES[k] for k in (*free, power)),
        {asset.name: scale for asset, scale in zip(market.assets, scales, strict=True)},
        gaps[-1],
        int(tape.rows["stamp"][shared]) if shared > 0 else None,
    )


def _sample(tape: Tape, assets: int, most: int) -> tuple[IntArray, Tape]:
    """Assets from the busiest to the quietest, and their latest prints, numbered among them."""
    counts = np.bincount(tape.rows["asset"], minlength=assets)
    ranked = np.argsort(-counts, kind="stable")[: max(np.count_nonzero(counts > 1), 1)]
    # Where prints are few, it takes more assets to fill the sample.
    size = max(_FITTED_ASSETS, most * len(ranked) // max(len(tape), 1))
    places = np.linspace(0, len(ranked) - 1, min(size, len(ranked))).astype(np.int64)
    chosen = np.sort(ranked[places])
    sample = tape.take(np.flatnonzero(np.isin(tape.rows["asset"], chosen))[-most:])
    sample.rows["asset"] = np.searchsorted(chosen, sample.rows["asset"])
    return chosen, sample


def _free_parameters(tape: Tape, impacts: Impacts) -> IntArray:
    sectors, has_drift = impacts.sector, impacts.kappa.any() and tape.purchases.any()
    sources = {-1, *np.unique(tape.rows["source"]).tolist()}
    unseen = {
        "persistence": True,
        "market_share": len(np.unique(sectors)) < 2,
        "loading_variety": len(sectors) < 2,
        "flow_weight": not has_drift,
        "prompt_flow_weight": not has_drift,
    }
    return np.flatnonzero([p.source in sources and not unseen.get(p.name) for p in PARAMETERS])
