"""Checks of the FTP's own assumptions: one share for both sides, and an attainable spread."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, expit

from bayesmmpp.checks._result import CheckResult
from bayesmmpp.checks._subject import Subject
from bayesmmpp.em import requests_by_side, shares_are_pooled
from bayesmmpp.pricing import riskless_spread

_FTP = ("ftp",)


def pooled_shares(subject: Subject) -> CheckResult:
    """Pearson's test that each asset has the same share of the bids as of the asks.

    The requests of one burst are not independent, so the statistic is divided by their mean number.
    An asset's passing spell of buying would show here too, so this only warns.
    """
    requests = requests_by_side(subject.sector)
    asked = np.flatnonzero(requests.sum(axis=0))
    requests = requests[:, asked]
    expected = np.outer(requests.sum(axis=1), requests.sum(axis=0)) / requests.sum()
    if not (shares_are_pooled(subject.fit.settings) and len(asked) > 1 and expected.all()):
        return CheckResult()
    terms = ((requests - expected) ** 2 / expected).sum(axis=0)
    per_event = max(requests.sum() / len(subject.sector.events), 1.0)
    worst = terms.argmax()
    of_bids, of_asks = requests[:, worst] / requests.sum(axis=1)
    statement = (
        "The FTP gives an asset one share of the requests on both sides. Furthest from that is "
        f"{subject.sector.assets[asked[worst]].name}, with {of_bids:.1%} at the bid and "
        f"{of_asks:.1%} at the ask"
    )
    p_value = chdtrc(len(asked) - 1, terms.sum() / per_event)
    finding = subject.judge.test("assumption_shares", p_value, statement, _FTP, can_fail=False)
    return CheckResult((finding,))


def attainable_spread(subject: Subject) -> CheckResult:
    """Warn if no γ can give the market's spread: even a risk-neutral dealer would quote wider."""
    has_ftp = any(price.measure == "ftp" for price in subject.prices)
    if not has_ftp or subject.fit.settings.prices.risk_aversion is not None:
        return CheckResult()
    draws = subject.parameters
    alpha, beta = draws.fill_alpha.mean(axis=0), draws.fill_beta.mean(axis=0)
    width = riskless_spread(alpha, beta)
    summary = (
        f"A quote at the mid wins {expit(-alpha).mean():.0%} of the time. On this fill curve, a "
        f"market maker who ignores risk earns most by quoting {width:.2f} times the spread."
    )
    if width > 1:
        summary += (
            " Aversion to risk only widens that, so no γ gives the spread, and the FTP is that of "
            "a market maker who hardly minds its inventory."
        )
    finding = subject.judge.at_most("assumption_spread", width, 1.0, summary)
    return CheckResult((replace(finding, measures=_FTP),))
