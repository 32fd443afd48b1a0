"""How far does each price move with κ, γ, the spread, the fill curve and the pooling of the sides?

Nothing here fails. One input moves at a time, from the central flow and each asset's median κ.
Where γ is calibrated it is calibrated again, except under its own shock.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.checks._result import CheckResult, table
from bayesmmpp.checks._subject import Price, Subject
from bayesmmpp.em import estimate_fill, estimate_shares
from bayesmmpp.mmpp import expected_imbalance
from bayesmmpp.pricing import Parameters, asset_quotes, state_at_as_of
from bayesmmpp.settings import Settings, load_settings

LARGEST_CHANGE = 1.0
_RISK_FACTOR, _RELATIVE_SHOCK, _ALPHA_SHOCK = 2.0, 0.25, 0.5
SHOCKS = {
    "kappa": "κ at its 5% and 95% points",
    "gamma": "γ halved and doubled",
    "spread": f"the spread {_RELATIVE_SHOCK:.0%} narrower and wider",
    "fill_alpha": f"the fill curve's α {_ALPHA_SHOCK} lower and higher",
    "fill_beta": f"the fill curve's β {_RELATIVE_SHOCK:.0%} lower and higher",
}
# These get no verdict: a thin asset's two sides differ by chance, which would always warn.
POOLINGS = {
    "shares_by_side": "its share of the requests pooled, and by side",
    "fill_by_side": "the fill curve pooled, and by side",
}


@dataclass(frozen=True, eq=False)
class _Case:
    """One set of the FTP's inputs. `risk` is γ σ² z, in spreads; None takes the settings'."""

    kappa: FloatArray  # (assets,): all of the sector's, as for the shares
    bid_share: FloatArray
    ask_share: FloatArray
    spread: FloatArray  # (priced assets,), as is the risk
    alpha: FloatArray  # (2,): bid side, then ask side, as for the next two
    beta: FloatArray
    requests_per_event: FloatArray
    risk: FloatArray | None = None


def sensitivity(subject: Subject) -> CheckResult:
    if not subject.prices:
        return CheckResult()
    flow = subject.flow
    weights = state_at_as_of(subject.central, subject.fit.market, subject.name).weights[0]
    kappas = np.quantile(subject.fitted.averaged.kappa, [0.5, 0.05, 0.95], axis=0)
    horizon = subject.fit.settings.prices.horizon
    imbalance = weights @ expected_imbalance(flow.generator, flow.net_flow, horizon)
    changes = [
        (price, "kappa", (kappas[1:, price.index] - kappas[0, price.index]) * imbalance)
        for price in subject.prices
        if price.measure == "micro"
    ]
    if quoted := [price for price in subject.prices if price.measure == "ftp"]:
        for name, shifts in _ftp_changes(subject, quoted, kappas, weights).items():
            changes += [(price, name, shift) for price, shift in zip(quoted, shifts.T, strict=True)]

    findings = []
    for name, shock in SHOCKS.items():
        sizes = [(np.abs(shift).max(), price) for price, each, shift in changes if each == name]
        if sizes:
            size, price = max(sizes, key=lambda pair: pair[0] / pair[1].sd)
            summary = (
                f"With {shock}, the {price.label} moves most: by {size:.2g}, "
                f"or {size / price.sd:.2f} of its offset's sd."
            )
            relative = size / price.sd
            finding = subject.judge.at_most(
                f"sensitivity_{name}", relative, LARGEST_CHANGE, summary
            )
            findings.append(finding if name == "kappa" else replace(finding, measures=("ftp",)))
    wording = SHOCKS | POOLINGS
    rows = [
        {"asset": price.asset, "measure": price.measure, "input": name, "shock": wording[name]}
        | {"low": shift[0], "high": shift[1], "sd": price.sd}
        for price, name, shift in changes
    ]
    return CheckResult(tuple(findings), {"sensitivity": table(subject.name, rows)})


def _ftp_changes(
    subject: Subject, prices: list[Price], kappas: FloatArray, weights: FloatArray
) -> dict[str, FloatArray]:
    """By input, each FTP's change when it is lowered and raised: (2, assets), in price units."""
    draws, places = subject.parameters, [price.index for price in prices]
    assets = [subject.sector.assets[place] for place in places]
    centre = _Case(
        kappa=kappas[0],
        spread=np.array([asset.ask - asset.bid for asset in assets]),
        alpha=draws.fill_alpha.mean(axis=0),
        beta=draws.fill_beta.mean(axis=0),
        bid_share=draws.bid_share.mean(axis=0),
        ask_share=draws.ask_share.mean(axis=0),
        requests_per_event=draws.requests_per_event.mean(axis=0),
    )
    solve = partial(_ftp, subject, places, weights)
    ftp, risk = solve(centre)
    factors, steps = (1 - _RELATIVE_SHOCK, 1 + _RELATIVE_SHOCK), (-_ALPHA_SHOCK, _ALPHA_SHOCK)
    shocked = {
        "kappa": [replace(centre, kappa=x) for x in kappas[1:]],
        "spread": [replace(centre, spread=x * centre.spread) for x in factors],
        "fill_alpha": [replace(centre, alpha=centre.alpha + x) for x in steps],
        "fill_beta": [replace(centre, beta=x * centre.beta) for x in factors],
        "gamma": [replace(centre, risk=x * risk) for x in (1 / _RISK_FACTOR, _RISK_FACTOR)],
    }
    changes = {name: np.array([solve(x)[0] for x in ends]) - ftp for name, ends in shocked.items()}
    for name, ends in _pooled_and_by_side(subject, centre).items():
        both = np.array([solve(x)[0] for x in ends])
        changes[name] = both - both[int(getattr(subject.fit.settings.prices, name))]
    return changes


def _pooled_and_by_side(subject: Subject, centre: _Case) -> dict[str, list[_Case]]:
    """For each setting in `POOLINGS`, the inputs with it off and on, both by point estimates."""
    fit, cases = subject.fit, {}

    def off_and_on(name: str) -> list[Settings]:
        return [load_settings(fit.settings, {"prices": {name: x}}) for x in (False, True)]

    if fit.settings.flow.structure == "exchangeable":
        shares = (estimate_shares(subject.sector, x) for x in off_and_on("shares_by_side"))
        cases["shares_by_side"] = [
            replace(centre, bid_share=bid[0], ask_share=ask[0], requests_per_event=per_event[0])
            for bid, ask, per_event in shares
        ]
    if not fit.fill_assumed:
        fills = (estimate_fill(fit.market, x) for x in off_and_on("fill_by_side"))
        cases["fill_by_side"] = [replace(centre, alpha=x.alpha[0], beta=x.beta[0]) for x in fills]
    return cases


def _ftp(
    subject: Subject, places: list[int], weights: FloatArray, case: _Case
) -> tuple[FloatArray, FloatArray]:
    """The FTP's mean offset, and its γ σ² z in spreads, for each asset at `places`.

    Prices are rescaled to a spread of 1, so that the assets can be solved as draws of one.
    """

    def each(values: FloatArray) -> FloatArray:
        return np.broadcast_to(values, (len(places), *values.shape))

    flow, sigma = subject.flow, np.median(subject.parameters.sigma[:, places], axis=0)
    as_draws = Parameters(
        bid_rates=each(flow.bid_rates),
        ask_rates=each(flow.ask_rates),
        generator=each(flow.generator),
        kappa=(case.kappa[places] / case.spread)[:, None],
        sigma=(sigma / np.sqrt(case.spread))[:, None],
        bid_share=case.bid_share[places, None],
        ask_share=case.ask_share[places, None],
        requests_per_event=each(case.requests_per_event),
        fill_alpha=each(case.alpha),
        fill_beta=each(case.beta),
        tilt=np.full(len(places), flow.tilt),
    )
    quotes = asset_quotes(as_draws, 0, 1.0, subject.fit.settings.prices, risk=case.risk)
    return case.spread * ((quotes.ask_offset - quotes.bid_offset) / 2 @ weights), quotes.risk
