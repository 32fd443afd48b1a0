"""The headline: how far the run can be relied on."""

from dataclasses import dataclass

from bayesmmpp.bayes import Status
from bayesmmpp.report._check_grounds import check_grounds
from bayesmmpp.report._grounds import (
    Point,
    data_grounds,
    flow_grounds,
    parent_grounds,
    since_parent,
)
from bayesmmpp.report._leading import leading_prices
from bayesmmpp.valuation import Valuation


@dataclass(frozen=True)
class Verdict:
    status: Status
    headline: str
    points: list[Point]


def verdict(valuation: Valuation) -> Verdict:
    fit, prices = valuation.fit, leading_prices(valuation)
    points = [
        *since_parent(valuation),
        *check_grounds(fit, prices),
        *flow_grounds(valuation),
        *data_grounds(fit, prices),
        *parent_grounds(fit),
    ]
    failed = [point.objection for point in points if point.status == "fail"]
    doubts = [point.objection for point in points if point.status == "warn" and point.objection]
    if not fit.converged:
        whole = not any(sector.converged for sector in fit.sectors.values())
        scope = "this run" if whole else "the rows flagged “not converged” or “not fitted”"
        return Verdict("fail", f"Do not rely on {scope}: the sampler did not converge.", points)
    if prices["price"].isna().all():
        return Verdict("warn", "No asset has a price: this run describes the flow only.", points)
    if failed:
        return Verdict("fail", f"Review before use: {_joined(failed + doubts)}.", points)
    if doubts:
        return Verdict("warn", f"Use with care: {_joined(doubts)}.", points)
    headline = "The sampler converged, and no check failed." if fit.sectors else "No check failed."
    return Verdict("pass", headline, points)


def _joined(objections: list[str]) -> str:
    return "; ".join(objections[:3]) + "; and more below" * (len(objections) > 3)
