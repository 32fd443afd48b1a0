"""Tables of the data, the posteriors and the sampler."""

from collections.abc import Iterator

import numpy as np

from bayesmmpp.bayes import Fit
from bayesmmpp.market import own_sources, source_summaries
from bayesmmpp.report._grounds import positive_share
from bayesmmpp.report._quantities import (
    extension_parameters,
    intensities,
    state_names,
    switching_rates,
)
from bayesmmpp.report._text_table import TextTable, grid
from bayesmmpp.report._wording import (
    MISSING,
    chance,
    decimals_for,
    estimate,
    figure,
    fixed,
    level_name,
    percent,
)
from bayesmmpp.valuation import Valuation


def fit_tables(valuation: Valuation) -> dict[str, TextTable]:
    fit, count = valuation.fit, len(valuation.fit.market.listed_sectors)
    posterior = f"#Median ({level_name(valuation.level)} interval)"
    layouts = {
        "sectors": (
            [
                "Sector",
                "#Assets",
                "#Requests",
                "#Bid events",
                "#Ask events",
                "#Price moves used",
                "#r, per day",
                "#P(κ > 0)",
                "Posterior",
            ],
            _sectors(fit),
        ),
        "assets": (
            [
                "Asset",
                "Sector",
                "#Bid requests",
                "#Ask requests",
                "#Prices",
                "#Bid",
                "#Ask",
                "Last mid",
                "#Its age, days",
                "Mids from",
            ],
            _assets(fit),
        ),
        "sources": (
            ["Source", "Kind", "Whose", "#Prints", "#Assets", "#Mean weight", "First", "Last"],
            _sources(valuation),
        ),
        "flow": (["Sector", "Parameter", posterior, "#EM"], _flow(valuation)),
        "choice": (
            [
                *("Sector", "Extensions", "Outcome", "#Gain", "#Needed", "#Lowest λ", "#Highest λ"),
                *("#An imbalance lasts, days", "#Largest v"),
            ],
            _choice(fit),
        ),
        "states": (
            [
                "Sector",
                "State",
                "#Probability at as-of",
                f"#v: median ({level_name(valuation.level)} interval)",
            ],
            _states(valuation),
        ),
        "effect": (
            [
                *("Sector", "#P(any effect)", "#Under a narrower prior", "#Later moves"),
                *("#The offset saves", "#A plain sum saves", "#The offset’s lead"),
            ],
            _effect(fit),
        ),
        "impact": (
            [
                "Asset",
                "Sector",
                f"#κ: median ({level_name(valuation.level)} interval)",
                "#P(κ > 0)",
                "#The paper’s κ",
                "#Its error",
                "#Clustered error",
                "#σ per √day",
                "#Moves",
                "#Spread not reached",
            ],
            _impact(valuation),
        ),
        "attempts": (
            [
                "Sector",
                "#Attempt",
                "#Warm-up",
                "#Draws per chain",
                "#Thinning",
                "#Target acceptance",
                "#R-hat",
                "#Bulk ESS",
                "#Divergent",
                "Outcome",
            ],
            _attempts(fit),
        ),
    }
    return {name: grid(columns, rows, count) for name, (columns, rows) in layouts.items()}


def _sectors(fit: Fit) -> Iterator[tuple[object, ...]]:
    for name, sector in fit.market.sectors.items():
        requests = sum(asset.bid_requests + asset.ask_requests for asset in sector.assets)
        asks = int(sector.events.is_ask.sum())
        counts = (f"{n:,}" for n in (len(sector.assets), requests, len(sector.events) - asks, asks))
        fitted = fit.sectors.get(name)
        if fitted is None:
            yield name, *counts, MISSING, MISSING, MISSING, "not fitted"
            continue
        outcome = "converged" if fitted.converged else "not converged"
        positive = _probability(positive_share(fit, name))
        yield name, *counts, f"{sum(fitted.moves):,}", figure(fitted.rate), positive, outcome


def _probability(share: float) -> str:
    return MISSING if np.isnan(share) else chance(share).removeprefix("= ")


def _assets(fit: Fit) -> Iterator[tuple[object, ...]]:
    for asset in (fit.market.assets[k] for k in fit.market.listed):
        counts = (f"{n:,}" for n in (asset.bid_requests, asset.ask_requests, len(asset.prices)))
        quotes = (fixed(x, decimals_for([asset.ask - asset.bid])) for x in (asset.bid, asset.ask))
        when = MISSING if asset.mid_time is None else f"{asset.mid_time:%Y-%m-%d %H:%M:%S}"
        age = figure(asset.mid_age, 2)
        yield asset.name, asset.listed_under, *counts, *quotes, when, age, asset.price_source


def _sources(valuation: Valuation) -> Iterator[tuple[object, ...]]:
    own, evidence = own_sources(valuation.fit.market, valuation.fit.settings), valuation.evidence
    for each in source_summaries(valuation.fit.market):
        times = (f"{time:%Y-%m-%d %H:%M}" for time in (each.first, each.last))
        whose = "THE DESK’S OWN" if each.name in own else "independent"
        weight = percent(evidence[f"weight of {each.name}"].mean())
        yield each.name, each.kind, whose, f"{each.prints:,}", f"{each.assets:,}", weight, *times


def _flow(valuation: Valuation) -> Iterator[tuple[object, ...]]:
    fit, structure = valuation.fit, valuation.fit.settings.flow.as_structure()
    for name, fitted in fit.sectors.items():
        draws, points = (
            intensities(each, structure) | switching_rates(each, structure)
            for each in (fitted.parameters, fitted.point.parameters)
        )
        for label, own in draws.items():
            yield name, label, estimate(own, valuation.level), figure(points[label][0])
        # The paper's estimator has neither extension.
        for label, own in extension_parameters(fitted.parameters).items():
            yield name, label, estimate(own, valuation.level), MISSING


def _choice(fit: Fit) -> Iterator[tuple[object, ...]]:
    for row in (
        fit.tables["model_choice"].to_dict("records") if "model_choice" in fit.tables else ()
    ):
        yield (
            *(row["sector"], row["model"].capitalize(), "CHOSEN" if row["chosen"] else ""),
            *(fixed(row[name], 1) for name in ("gain", "needed")),
            *(figure(row[name], 2) for name in ("lowest", "highest", "lifetime", "imbalance")),
        )


def _states(valuation: Valuation) -> Iterator[tuple[object, ...]]:
    pairs = state_names(valuation.fit.settings.flow.as_structure())
    names = [f"{number}: {pair}" for number, pair in enumerate(pairs, 1)]
    for name, prices in valuation.sectors.items():
        imbalance = np.asarray(valuation.fit.sectors[name].trace["posterior"]["imbalance"])
        for state, weights, own in zip(
            names, prices.weights.T, imbalance.reshape(-1, len(names)).T, strict=True
        ):
            balanced = np.abs(own).max() <= 1e-9 * np.abs(imbalance).max()
            yield (
                name,
                state,
                percent(weights.mean()),
                "0" if balanced else estimate(own, valuation.level),
            )


def _effect(fit: Fit) -> Iterator[tuple[object, ...]]:
    rows = fit.tables["effect"].to_dict("records") if "effect" in fit.tables else []
    checked = {row["sector"]: row for row in rows}
    for name, fitted in fit.sectors.items():
        if not (fitted.has_prices and fitted.extensions.regimes):
            continue
        row = checked.get(name, {"p_effect_narrow": np.nan, "moves": 0})
        scores = (
            f"{fixed(100 * row[f'{x}_gain'], 2)} ± {fixed(100 * row[f'{x}_error'], 2)}%"
            if row["moves"]
            else MISSING
            for x in ("offset", "sum", "lead")
        )
        probability = "assumed" if fitted.assumes_effect else _probability(fitted.p_effect)
        yield name, probability, _probability(row["p_effect_narrow"]), f"{row['moves']:,}", *scores


def _impact(valuation: Valuation) -> Iterator[tuple[object, ...]]:
    for name, fitted in valuation.fit.sectors.items():
        if not fitted.has_prices:
            continue
        draws, paper, offsets = (
            fitted.parameters,
            fitted.point.regression,
            valuation.sectors[name].offsets,
        )
        for index, asset in enumerate(valuation.fit.market.sectors[name].assets):
            kappa = draws.kappa[:, index]
            yield (
                *(
                    asset.name,
                    name,
                    estimate(kappa, valuation.level),
                    _probability((kappa > 0).mean()),
                ),
                *(
                    figure(own[index])
                    for own in (paper.kappa, paper.kappa_se, paper.kappa_se_clustered)
                ),
                figure(np.median(draws.sigma[:, index])),
                f"{fitted.moves[index]:,}",
                percent(
                    offsets.unreached[index] if np.isfinite(offsets.risk[index, 0]) else np.nan
                ),
            )


def _attempts(fit: Fit) -> Iterator[tuple[object, ...]]:
    for name, fitted in fit.sectors.items():
        for number, run in enumerate(fitted.attempts, 1):
            yield (
                *(
                    name,
                    number,
                    f"{run.tune:,}",
                    f"{run.draws:,}",
                    run.thin,
                    f"{run.target_accept:g}",
                ),
                *(figure(run.rhat, 4), fixed(run.ess_bulk, 0), f"{run.divergent:.2%}"),
                "converged" if run.converged else "not converged",
            )
