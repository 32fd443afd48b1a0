"""How far does each price move with κ, γ, the spread and the fill curve? Nothing here fails.

One input moves at a time, from the central flow and each asset's median κ. Where γ is calibrated
it is calibrated again, except under its own shock.
"""

from dataclasses import replace

import numpy as np

from bayesmmpp._arrays import FloatArray
from bayesmmpp.checks._result import CheckResult, table
from bayesmmpp.checks._subject import Price, Subject
from bayesmmpp.mmpp import expected_imbalance
from bayesmmpp.pricing import Parameters, asset_quotes, state_at_as_of

LARGEST_CHANGE = 1.0
_RISK_FACTOR, _RELATIVE_SHOCK, _ALPHA_SHOCK = 2.0, 0.25, 0.5
SHOCKS = {
    "kappa": "κ at its 5% and 95% points",
    "gamma": "γ halved and doubled",
    "spread": f"the spread {_RELATIVE_SHOCK:.0%} narrower and wider",
    "fill_alpha": f"the fill curve's α {_ALPHA_SHOCK} lower and higher",
    "fill_beta": f"the fill curve's β {_RELATIVE_SHOCK:.0%} lower and higher",
}


def sensitivity(subject: Subject) -> CheckResult:
    if not subject.prices:
        return CheckResult()
    flow = subject.flow
    weights = state_at_as_of(subject.central, subject.fit.market, subject.name).weights[0]
    kappas = np.quantile(subject.parameters.kappa, [0.5, 0.05, 0.95], axis=0)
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
    rows = [
        {"asset": price.asset, "measure": price.measure, "input": name, "shock": SHOCKS[name]}
        | {"low": shift[0], "high": shift[1], "sd": price.sd}
        for price, name, shift in changes
    ]
    return CheckResult(tuple(findings), {"sensitivity": table(subject.name, rows)})


def _ftp_changes(
    subject: Subject, prices: list[Price], kappas: FloatArray, weights: FloatArray
) -> dict[str, FloatArray]:
    """By input, each FTP's change when it is lowered and raised: (2, assets), in price units.

    Prices are rescaled to a spread of 1, so that all assets and shocks can be solved in one batch.
    """
    places, settings = [price.index for price in prices], subject.fit.settings.prices
    spreads = np.array(
        [subject.sector.assets[i].ask - subject.sector.assets[i].bid for i in places]
    )
    inputs = ["kappa", "spread", "fill_alpha", "fill_beta"]
    # The first case is the centre; then each input is lowered and raised.
    sign = {name: np.zeros(1 + 2 * len(inputs)) for name in inputs}
    for place, name in enumerate(inputs):
        sign[name][[1 + 2 * place, 2 + 2 * place]] = -1.0, 1.0
    spread = np.outer(1 + _RELATIVE_SHOCK * sign["spread"], spreads)
    kappa = kappas[[0, 1, 2] + [0] * (len(spread) - 3)][:, places]
    draws, flow = subject.parameters, subject.flow

    def each_case(values: FloatArray) -> FloatArray:
        return np.broadcast_to(values, (spread.size, *values.shape))

    def each_asset(values: FloatArray) -> FloatArray:
        return np.broadcast_to(values, spread.shape).reshape(-1, 1)

    alpha = draws.fill_alpha.mean(axis=0) + _ALPHA_SHOCK * sign["fill_alpha"][:, None]
    beta = draws.fill_beta.mean(axis=0) * (1 + _RELATIVE_SHOCK * sign["fill_beta"][:, None])
    cases = Parameters(
        bid_rates=each_case(flow.bid_rates),
        ask_rates=each_case(flow.ask_rates),
        generator=each_case(flow.generator),
        kappa=each_asset(kappa / spread),
        sigma=each_asset(np.median(draws.sigma[:, places], axis=0) / np.sqrt(spread)),
        bid_share=each_asset(draws.bid_share.mean(axis=0)[places]),
        ask_share=each_asset(draws.ask_share.mean(axis=0)[places]),
        requests_per_event=each_case(draws.requests_per_event.mean(axis=0)),
        fill_alpha=np.repeat(alpha, len(places), axis=0),
        fill_beta=np.repeat(beta, len(places), axis=0),
        tilt=np.full(spread.size, flow.tilt),
    )
    quotes = asset_quotes(cases, 0, 1.0, settings)
    ftp = spread * ((quotes.ask_offset - quotes.bid_offset) / 2 @ weights).reshape(spread.shape)
    changes = dict(zip(inputs, np.split(ftp[1:] - ftp[0], len(inputs)), strict=True))

    centre = np.arange(len(places))
    risk = np.outer([1 / _RISK_FACTOR, _RISK_FACTOR], quotes.risk[centre]).ravel()
    quotes = asset_quotes(cases.take(np.tile(centre, 2)), 0, 1.0, settings, risk=risk)
    shocked = spreads * ((quotes.ask_offset - quotes.bid_offset) / 2 @ weights).reshape(2, -1)
    return changes | {"gamma": shocked - ftp[0]}
