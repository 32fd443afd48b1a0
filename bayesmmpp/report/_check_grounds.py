"""What the checks mean for the prices, and what to do about a failure."""

from collections import Counter

import pandas as pd

from bayesmmpp.bayes import Finding, Fit, Status
from bayesmmpp.report._grounds import Point, where
from bayesmmpp.report._wording import counted, figure, listed, percent
from bayesmmpp.valuation import SMALL_STAKE


def check_grounds(fit: Fit, prices: pd.DataFrame) -> list[Point]:
    """The verdict's points on later prints, the model checks and regimes.

    `prices` is the table from `leading_prices`.
    """
    findings = fit.findings or ()
    if not fit.is_checked or (fit.sectors and not findings):
        text = "Not run. Nothing shows that the model fits these data."
        return [Point("Model checks", "warn", text, "checks", "the model was not checked")]
    scores = [each for each in findings if each.name.startswith("score")]
    of_flow = [each for each in findings if not each.name.startswith(("score", "price_"))]
    is_priced = prices["price"].notna().any()
    scored = [_later_prints(fit, scores), *_hidden_bonds(scores)] if is_priced else []
    if of_prices := [each for each in findings if each.name.startswith("price_")]:
        scored.append(_price_model(of_prices))
    if not fit.sectors:
        return scored
    return [*scored, _flow(fit, of_flow, prices), *_regimes(fit, of_flow, prices)]


def _price_model(findings: list[Finding]) -> Point:
    doubted = [each.name.removeprefix("price_") for each in findings if each.status != "pass"]
    text = f"Of {counted(len(findings), 'check')}, {len(findings) - len(doubted)} passed."
    if not doubted:
        return Point("Price model", "pass", text, "checks")
    text += f" Warned: {listed(name.replace('_', ' ') for name in doubted)}."
    objection = f"{counted(len(doubted), 'check')} of the price model warned"
    return Point("Price model", "warn", text, "checks", objection)


def _regimes(fit: Fit, findings: list[Finding], prices: pd.DataFrame) -> list[Point]:
    """The verdict's notes on sectors with no regimes, and on those whose regimes are in doubt."""
    tests = (each for each in findings if each.name == "prior_regimes_identified")
    unseen = [each.sector for each in tests if each.status != "pass"]
    doubtful = [name for name in unseen if fit.sectors[name].extensions.regimes]
    texts = []
    if steady := [name for name in unseen if name not in doubtful]:
        texts.append(
            f"No regimes{where(fit, steady)}, so no offset: the requests show no spells of "
            "imbalance."
        )
    if doubtful:
        share = 1 - prices.loc[prices["sector"].isin(doubtful), "mid_share"].mean()
        size = (
            f" It is {percent(share)} of the prices’ variance." if share >= SMALL_STAKE**2 else ""
        )
        texts.append(
            f"The requests show no clear spells of imbalance{where(fit, doubtful)}. The model "
            f"still allows for them, so its offset rests on the priors.{size}"
        )
    return [Point("Regimes", "pass", text, "checks", is_test=False) for text in texts]


def _later_prints(fit: Fit, findings: list[Finding]) -> Point:
    topic, score = "Later prints", fit.tables.get("score")
    if score is None:
        text = "The log has too few later prints to test the intervals on."
        return Point(topic, "warn", text, "checks", "the intervals are untested")
    held, prints, at_99 = (int(score[name].sum()) for name in ("held", "prints", "held_99"))
    text = f"Of {counted(prints, 'later print')}, the 90% intervals held {held:,}"
    text += f" ({percent(held / prints)})."

    def sectors(name: str, status: Status) -> list[str]:
        return [each.sector for each in findings if (each.name, each.status) == (name, status)]

    if narrow := sectors("score_coverage", "fail"):
        text += (
            f" That is too few{where(fit, narrow)}: take the intervals as too narrow. The 99% ones "
            f"(--level 0.99) held {percent(at_99 / prints)}; bayesmmpp backtest shows where and "
            "when they miss."
        )
        objection = f"the intervals were too narrow for later prints{where(fit, narrow)}"
        return Point(topic, "fail", text, "score", objection)
    if off := sectors("score_coverage", "warn"):
        own = score[score["sector"].isin(off)]
        is_wide = (own["held"] > own["level"] * own["prints"]).all()
        fault = "are wider than they need be" if is_wide else "may be too narrow"
        text += f" They {fault}{where(fit, off)}."
        return Point(topic, "warn", text, "score", f"the intervals {fault}")
    if untested := sectors("score_not_made", "warn"):
        text += f" There are too few to judge by{where(fit, untested)}."
        return Point(
            topic, "warn", text, "score", f"the intervals are untested{where(fit, untested)}"
        )
    return Point(topic, "pass", text, "score")


def _hidden_bonds(findings: list[Finding]) -> list[Point]:
    objections = {
        "fail": "the intervals were too narrow for a group of hidden bonds",
        "warn": "the intervals may be too narrow for a group of hidden bonds",
        "pass": "",
    }
    return [
        Point("Hidden bonds", each.status, each.summary, "score-groups", objections[each.status])
        for each in findings
        if each.name == "score_group"
    ]


def _flow(fit: Fit, findings: list[Finding], prices: pd.DataFrame) -> Point:
    topic, tally = "Model checks", Counter(finding.status for finding in findings)
    text = f"Of {len(findings):,}: {tally['fail']} failed, {tally['warn']} warned"
    text += f", {tally['pass']:,} passed."
    if not tally["fail"] and not tally["warn"]:
        return Point(topic, "pass", text, "checks")
    status: Status = "fail" if tally["fail"] else "warn"
    found = [finding for finding in findings if finding.status == status]
    names = listed(dict.fromkeys(finding.name.replace("_", " ") for finding in found), 3)
    sectors = list(dict.fromkeys(finding.sector for finding in found))
    text += f" {'Failed' if tally['fail'] else 'Warned'}{where(fit, sectors)}: {names}."
    objection = f"{counted(len(found), 'model check')} {'failed' if tally['fail'] else 'warned'}"
    touched = {(finding.sector, measure) for finding in found for measure in finding.measures}
    keys = zip(prices["sector"], prices["measure"], strict=True)
    rows = prices[[key in touched for key in keys]].dropna(subset="flow_size")
    if status == "warn" or rows.empty:
        return Point(topic, status, text, "checks", objection)
    # Draws that miss part of the posterior cannot say how large the offset is.
    if any(finding.name.startswith("convergence") for finding in found):
        return Point(topic, status, f"{text} {_advice(found)}", "checks", objection)

    # `Finding.stake` is not used: in a revalued run it describes the parent's prices.
    largest = figure(rows["flow_size"].max(), 2)
    material = rows.loc[rows["flow_size"] > SMALL_STAKE, "asset"].nunique()
    if not material:
        text += (
            f" They concern the flow, whose offset is at most {largest} of a price’s sd as "
            "estimated, so the whole prices hardly rest on it."
        )
        return Point(
            topic, "warn", text, "checks", f"{objection}, with little effect on the prices"
        )
    text += (
        f" They concern the flow, whose offset reaches {largest} of a price’s sd. {_advice(found)}"
    )
    assets = counted(material, "asset")
    return Point(
        topic, "fail", text, "checks", f"{objection}, which bears on the offset of {assets}"
    )


def _advice(failed: list[Finding]) -> str:
    if any(finding.name.startswith("revalue") for finding in failed):
        return "Fit again on the longer log."
    # A misfit's summary ends with what to try.
    steps = Counter(each.summary.rsplit(". ")[-1] for each in failed if each.stake is not None)
    if steps:
        return steps.most_common(1)[0][0]
    if any(finding.name.startswith("convergence") for finding in failed):
        return "Raise draws and target_accept under [sampler], or try a simpler model."
    return "See what other models give, with --compare."
