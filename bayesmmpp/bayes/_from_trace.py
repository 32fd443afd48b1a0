"""A `Fit` from a user's own draws of the flow."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmmpp._errors import InputError
from bayesmmpp.bayes._blocks import blocks_of
from bayesmmpp.bayes._effect_doubts import EFFECT_UNSURE
from bayesmmpp.bayes._finish import finish_sector, judged, named_generator
from bayesmmpp.bayes._fit import Fit
from bayesmmpp.bayes._fit_market import fit_market
from bayesmmpp.bayes._posterior import Draws
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.bayes._trace_draws import (
    EFFECT_ASSUMED,
    OTHER_PRICES,
    is_of_this_release,
    posterior_of,
    price_difference,
    read_draws,
)
from bayesmmpp.em import estimate_fill, fittable_sectors
from bayesmmpp.market import Market, Sector, listing
from bayesmmpp.price_impact import price_moves
from bayesmmpp.settings import Settings, load_settings

EARLIER_RELEASE = ", taken to be of an earlier release's model"
TRACE_WARNINGS = (EARLIER_RELEASE, EFFECT_ASSUMED, EFFECT_UNSURE)
"""The notes in a sector's `sampler` text that raise a `FitWarning`."""
_NO_CLOCK = "it has no activity clock, which today's would have"
_OTHER_SCORES = "its prices were scored by an earlier rule that can bias κ, or are another log's"


def fit_from_traces(market: Market, settings: Settings, traces: Any, seed: int) -> Fit:
    """Make a `Fit` from `traces`: one model's ArviZ data, or a dictionary of them by sector."""
    sectors, skipped = fittable_sectors(market)
    if not sectors:
        if traces is not None:
            raise InputError(
                "trace: there is no flow of requests that can be fitted. Give draws of the price "
                "model as price_trace."
            )
        return fit_market(market, settings, seed)
    if traces is None:
        raise InputError(
            "trace: the log has requests, so give draws of their flow too: from build_model, or "
            "the posteriors of a fit."
        )
    if isinstance(traces, dict):
        traces = {name: blocks_of(x, [str(name)]).get(name, x) for name, x in traces.items()}
    elif blocks := blocks_of(traces, sectors):
        traces = blocks
    else:
        if len(sectors) > 1:
            raise InputError(
                f"trace must be a dictionary by sector: {listing(sectors)}. Or sample one model "
                "that has them all, from build_model with into=."
            )
        traces = dict.fromkeys(sectors, traces)
    if unknown := [name for name in traces if name not in sectors]:
        raise InputError(
            f"trace: no sector {listing(unknown)} can be fitted: use {listing(sectors)}."
        )
    if missing := [name for name in sectors if name not in traces]:
        raise InputError(f"trace has no draws for sector {listing(missing)}. Sample each sector.")

    read = {name: _read_sector(sector, settings, traces[name]) for name, sector in sectors.items()}
    shapes = {draws.shape for _, draws in read.values()}
    if len(shapes) > 1:
        raise InputError(f"trace: every sector needs the same chains and draws, not {shapes}.")
    chains, length = shapes.pop()
    settings = load_settings(settings, {"sampler": {"chains": chains, "draws": length}})
    fills = (
        estimate_fill(market, settings),
        estimate_fill(market, settings, chains * length, named_generator(seed, "fill")),
    )
    fits = {
        name: finish_sector(
            replace(data, settings=settings),
            draws,
            (judged(draws, tune=0, thin=1, target_accept=0.0),),
            fills,
            named_generator(seed, "posterior", name),
        )
        for name, (data, draws) in read.items()
    }
    return Fit(market, settings, seed, fits, dict(sorted(skipped.items())), fills[0].assumed)


def _read_sector(sector: Sector, settings: Settings, trace: Any) -> tuple[SectorData, Draws]:
    """The sector's inputs to the model, and the draws that `trace` holds for it.

    A trace with no `run_format` may come from an earlier release, which chose an activity clock
    less readily and scored the log's own prices differently. Those two differences are accepted,
    with a note.
    """
    posterior, data = posterior_of(trace), SectorData.of(sector, settings)
    if is_of_this_release(trace):
        return data, read_draws(data, trace)
    notes = []
    has_clock = any(name in posterior for name in ("activity", "activity_weights", "memory"))
    if data.extensions.memories is not None and settings.flow.activity == "auto" and not has_clock:
        data = SectorData.of(sector, load_settings(settings, {"flow": {"activity": False}}))
        notes.append(_NO_CLOCK)
    has_trades = any(np.any(asset.price_sides) for asset in sector.assets)
    if price_difference(data, trace) == OTHER_PRICES and (
        has_trades or price_moves(sector, data.reference).is_realised
    ):
        notes.append(_OTHER_SCORES)
    draws = read_draws(data, trace, any_prices=_OTHER_SCORES in notes)
    note = f"{EARLIER_RELEASE}: {'; '.join(notes)}" if notes else ""
    return data, replace(draws, sampler=draws.sampler + note)
