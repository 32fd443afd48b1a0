"""One simulated history through the real pipeline: files, fit, prices, and their scores."""

import tempfile
from collections.abc import Iterator
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesmmpp._executor import Executor
from bayesmmpp._stages import prepared, priced
from bayesmmpp.bayes import fit_market, named_generator
from bayesmmpp.checks import (
    check_assumptions,
    check_predictive,
    check_residuals,
    check_stability,
)
from bayesmmpp.mids import fit_mids
from bayesmmpp.mmpp import expected_imbalance
from bayesmmpp.pricing import Parameters
from bayesmmpp.reading import read_rfqs
from bayesmmpp.settings import Settings
from bayesmmpp.simulation._market import simulate_market
from bayesmmpp.simulation._true_prices import true_parameters, true_prices
from bayesmmpp.simulation._truth import Truth
from bayesmmpp.simulation.studies._design import Case, scenario_from_prior, settings_for
from bayesmmpp.simulation.studies._scores import LEVEL, normal, sample, score
from bayesmmpp.simulation.studies._whole_price import whole_price_scores
from bayesmmpp.valuation import Mixture, PricedOffsets, price_offsets_alone

_Comparison = tuple[str, Mixture, Mixture, float]
"""A quantity's name, its posterior, its plug-in estimate, and its true value."""
_FEW_PRINTS = 200
"""The flow's checks take a whole valuation, but no verdict of theirs depends on its true mids."""


def run_history(case: Case, index: int, settings: Settings, seed: int) -> dict[str, Any]:
    rng, one_core = named_generator(seed, case.key, str(index)), Executor(1)
    settings = settings_for(case, settings)
    scenario = scenario_from_prior(settings, rng) if case.study == "sbc" else case.scenario
    simulated = simulate_market(scenario, seed=int(rng.integers(2**31)), days=case.days)
    with tempfile.TemporaryDirectory() as folder:
        simulated.write(folder)
        prices = None if simulated.prices is None else Path(folder, "prices.csv")
        log = read_rfqs(Path(folder, "rfqs.csv"), prices)
    as_of = simulated.truth.end if case.study == "sbc" else None
    fit = fit_market(*prepared(log, settings, as_of, None), int(rng.integers(2**31)), one_core)
    if case.study == "wrong":
        fit = replace(fit, mids=fit_mids(fit.market, most_prints=_FEW_PRINTS, weigh=False))
    if case.study in ("price", "wrong"):
        valuation = priced(fit, LEVEL, one_core)
        offsets = PricedOffsets(fit, valuation.sectors)
    else:  # The other studies judge the offsets alone, and need no filter of the mids.
        offsets = price_offsets_alone(fit)

    scores: dict[str, list[Any]] = {}
    if case.study == "price":
        for name, is_met in whole_price_scores(valuation, simulated.truth):
            scores.setdefault(name, []).append([bool(is_met)])
        rhat = max(sector.attempts[-1].rhat for sector in fit.sectors.values())
        return {"converged": fit.converged, "rhat": rhat, "scores": scores}
    for name, posterior, plug_in, known in _comparisons(offsets, simulated.truth):
        scores.setdefault(name, []).append(astuple(score(posterior, plug_in, known, rng)))
    (sector,) = fit.sectors.values()
    record = {"converged": sector.converged, "rhat": sector.attempts[-1].rhat, "scores": scores}
    record["extensions"] = list(sector.extensions.names)
    if case.study != "wrong":
        return record
    checks_of_fit = check_predictive, check_residuals, check_stability, check_assumptions
    findings = [finding for check in checks_of_fit for finding in check(valuation)]
    return record | {"checks": {f.name: f.status for f in findings if f.status != "pass"}}


def _comparisons(offsets: PricedOffsets, truth: Truth) -> Iterator[_Comparison]:
    fit = offsets.fit
    ((name, fitted),) = fit.sectors.items()
    sector, settings = fit.market.sectors[name], fit.settings
    drawn, point, true = fitted.parameters, fitted.point.parameters, true_parameters(truth, sector)

    if all(
        getattr(true, x).shape[1] == getattr(drawn, x).shape[1] for x in ("bid_rates", "ask_rates")
    ):
        three = drawn, point, _on_clock_of(drawn, true)
        flows = [_flow_quantities(each, settings) for each in three]
        for quantity, draws in flows[0].items():
            for column, em, known in zip(
                draws.T, flows[1][quantity].T, flows[2][quantity][0], strict=True
            ):
                yield quantity, sample(column), sample(em), known
    if not fitted.has_prices:
        return

    errors = fitted.point.regression.kappa_se
    for column, em, error, known in zip(
        drawn.kappa.T, point.kappa[0], errors, true.kappa[0], strict=True
    ):
        yield "κ", sample(column), normal(em, error), known
    # The paper's errors take the bonds as independent.
    pooled = normal(point.kappa.mean(), np.sqrt(np.nansum(errors**2)) / len(errors))
    yield "mean κ", sample(drawn.kappa.mean(axis=1)), pooled, true.kappa.mean()

    state = truth.state_at(name, fit.market.as_of)
    for measure, prices in true_prices(truth, sector, fit.market.as_of, settings.prices).items():
        held = [
            (*(offsets.sectors[name].mixture(i, measure, em) for em in (False, True)), price)
            for i, price in enumerate(prices)
            if np.isfinite(price.mean)
        ]
        labelled = [(measure, three) for three in held]
        if measure == "micro":
            book = [
                Mixture(np.sum([m.values for m in each], axis=0), each[0].weights)
                for each in zip(*held, strict=True)
            ]
            labelled.append(("book", tuple(book)))
        for label, (posterior, plug_in, price) in labelled:
            yield (
                f"expected {label}",
                sample(posterior.expected),
                sample(plug_in.expected),
                price.mean,
            )
            yield label, posterior, plug_in, price.values[0, state]


def _on_clock_of(drawn: Parameters, true: Parameters) -> Parameters:
    """The `true` parameters, with their rates rescaled to be comparable with those `drawn`.

    Rates are stated at an activity clock's speed of 1. The fit's clock has that speed at the log's
    own mean rate of requests, and the simulator's at a constant of its own.
    """
    if true.activity is None or true.memories is None or drawn.memories is None:
        return true
    speed = 1 + true.activity.sum() * (drawn.memories.mean_rate / true.memories.mean_rate - 1)
    names = "bid_rates", "ask_rates", "generator"
    return true.with_arrays({name: speed * getattr(true, name) for name in names})


def _flow_quantities(parameters: Parameters, settings: Settings) -> dict[str, np.ndarray]:
    """The intensities, Q and one state's v, each (draws, entries) with tied entries once."""
    structure = settings.flow.as_structure()
    sides = [parameters.bid_rates, parameters.ask_rates][: 2 - (structure.kind == "exchangeable")]
    labels, places = np.unique(structure.switch_labels, return_index=True)
    imbalance = expected_imbalance(
        parameters.generator, parameters.net_flow, settings.prices.horizon
    )
    return {
        "intensities": np.hstack(sides),
        "Q": parameters.generator.reshape(len(parameters), -1)[:, places[labels >= 0]],
        "v": imbalance[:, [structure.ask_levels - 1]],
    }
