"""The points under the report's headline: on the sampler, κ, the data and the parent run."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesmmpp.bayes import FAILED, Fit, Status
from bayesmmpp.report._leading import has_flag, leading_prices
from bayesmmpp.report._wording import chance, counted, figure, level_name, listed, quoted
from bayesmmpp.valuation import SMALL_STAKE, SURELY, WEAKEST, Valuation

_USUAL = "the accelerator"
# Warn if the parent's coverage is under this share of its level, given at least so many prints.
_FEWEST_HELD, _FEWEST_PRINTS = 2 / 3, 10
# Flags that count as faults of the data. Not a stale mid: the whole price allows for its age.
_FAULTS = {
    "unconfirmed_jump": "a jump that nothing confirms yet",
    "sources_disagree": "sources that disagree",
    "mid_superseded": "a last mid that newer evidence contradicts",
    "peers_moved": "peers that have moved without it",
    "frozen_feed": "a frozen feed",
    "doubtful_mid": "a doubtful mid",
    "no_prints": "no print",
    "no_terms": "no usable terms",
    "mid_only": "no offset from the flow",
    "old_state": "no recent requests",
    "mid_from_trades": "trade prices in place of mids",
    "thin_data": "thin data",
}


@dataclass(frozen=True)
class Point:
    """One line under the headline. `objection` is the headline's phrase if it does not pass."""

    topic: str
    status: Status
    text: str
    section: str
    objection: str = ""
    is_test: bool = True

    @property
    def badge(self) -> str:
        return self.status if self.is_test else "note"


def positive_share(fit: Fit, name: str) -> float:
    """P(κ > 0), for the mean κ of a sector's assets."""
    sector = fit.sectors[name]
    return float((sector.parameters.kappa.mean(axis=1) > 0).mean()) if sector.has_prices else np.nan


def where(fit: Fit, names: list[str]) -> str:
    """A phrase such as " in sector “A”" for the sectors `names`; empty if the run has only one."""
    if len(fit.market.listed_sectors) == 1:
        return ""
    if len(names) == len(fit.market.listed_sectors):
        return " in every sector"
    return f" in sector{'s' * (len(names) > 1)} {listed(map(quoted, names))}"


def flow_grounds(valuation: Valuation) -> list[Point]:
    if valuation.fit.sectors:
        return [sampler(valuation), signal(valuation)]
    text = "There is no log of requests, so each price is the estimated mid, with no offset."
    return [Point("Flow", "pass", text, "data", is_test=False)]


def sampler(valuation: Valuation) -> Point:
    fit = valuation.fit
    last = [sector.attempts[-1] for sector in fit.sectors.values()]
    figures = (
        f"largest R-hat {figure(max(each.rhat for each in last), 4)}, smallest effective sample "
        f"{min(each.ess_bulk for each in last):,.0f}, "
        f"{max(each.divergent for each in last):.2%} of draws divergent."
    )
    if unusual := {s.sampler for s in fit.sectors.values() if not s.sampler.startswith(_USUAL)}:
        figures += f" Source of the draws: {listed(sorted(unusual), 2).removesuffix('.')}."
    if fit.converged:
        return Point("Sampler", "pass", f"Converged: {figures}", "sampler")
    stuck = [name for name, sector in fit.sectors.items() if not sector.converged]
    stuck += [name for name, reason in fit.skipped.items() if FAILED in reason]
    rows = leading_prices(valuation).query("measure == 'micro'").dropna(subset="price")
    sizes = rows.loc[
        has_flag(rows, "not_converged") & ~has_flag(rows, "implausible_offset"), "flow_size"
    ]
    if small := int((sizes <= SMALL_STAKE).sum()):
        figures += (
            f" By these draws the offset is negligible for {counted(small, 'asset')}, whose "
            "grades it does not lower."
        )
    return Point("Sampler", "fail", f"Not converged{where(fit, stuck)}: {figures}", "sampler")


def signal(valuation: Valuation) -> Point:
    fit, topic, tail = valuation.fit, "Signal in κ", min((1 - valuation.level) / 2, 1 - SURELY)
    shares = {n: positive_share(fit, n) for n, sector in fit.sectors.items() if sector.has_prices}
    if not shares:
        text = "Unknown: there are no price moves to estimate κ from. Supply mids to get offsets."
        return Point(topic, "warn", text, "data")
    shares = {name: share for name, share in shares.items() if fit.sectors[name].extensions.regimes}
    if not shares:
        text = "It does not arise: with no regimes there is no imbalance for a price to follow."
        return Point(topic, "pass", text, "posteriors", is_test=False)
    if fit.settings.priors.kappa_positive:
        text = "Untested: the model forbids a negative κ, so P(κ > 0) = 1 by assumption."
        return Point(topic, "warn", text, "posteriors", "the sign of κ is assumed")

    stated = _spanned("P(κ > 0)", shares.values())
    effects = {name: fit.sectors[name].p_effect for name in shares}
    if not all(fit.sectors[name].assumes_effect for name in shares):
        stated += f" given an effect, and {_spanned('P(any effect)', effects.values())}"
    micro = valuation.table.query("measure == 'micro'").dropna(subset="mean")
    unclear = int(micro["flags"].str.contains("kappa_indistinct").sum())
    assets = f" An effect is in doubt for {unclear} of {counted(len(micro), 'asset')}."
    doubted = [name for name, probability in effects.items() if probability < valuation.level]
    if negative := [name for name, share in shares.items() if share < tail]:
        text = (
            f"Negative{where(fit, negative)}: {stated}. Prices fall when clients buy, against the "
            "model’s premise. Check that the sides were read the right way round."
        )
        return Point(topic, "warn", text, "posteriors", "κ has the wrong sign")
    if silent := [name for name, share in shares.items() if share <= 1 - tail or name in doubted]:
        text = (
            f"No signal{where(fit, silent)}: {stated}. The data do not show that the flow moves "
            f"prices{' there' * (len(silent) < len(shares))}.{assets * (unclear < len(micro))}"
        )
        scope = f" in {counted(len(silent), 'sector')}" * (len(silent) < len(shares))
        return Point(topic, "warn", text, "posteriors", f"κ shows no signal{scope}")
    text = f"Prices rise when clients buy: {stated}.{assets * (unclear > 0)}"
    if not fit.converged:
        return Point(topic, "warn", f"Unsettled until the sampler converges: {stated}.", "sampler")
    return Point(topic, "pass", text, "posteriors")


def _spanned(name: str, probabilities: Collection[float]) -> str:
    low, high = chance(min(probabilities)), chance(max(probabilities))
    if low == high:
        return f"{name} {low}"
    return f"{name} runs from {low.removeprefix('= ')} to {high.removeprefix('= ')}"


def data_grounds(fit: Fit, prices: pd.DataFrame) -> list[Point]:
    """One warning that lists the faults of the data, if any. `prices` is from `leading_prices`."""
    micro, parts, objections = prices.query("measure == 'micro'"), [], []
    micro = micro[~has_flag(micro, "redeemed")]
    # With no log of requests, no offset is expected.
    faults = {flag: x for flag, x in _FAULTS.items() if fit.market.sectors or flag != "mid_only"}
    if unpriced := int(micro["price"].isna().sum()):
        parts.append(f"No price for {unpriced} of {counted(len(micro), 'asset')}.")
        objections.append(f"{counted(unpriced, 'asset has', 'assets have')} no price")
    if fit.skipped:
        parts.append(f"Not fitted: sector {listed(map(quoted, fit.skipped))}.")
    for flag, fault in faults.items():
        if number := int(has_flag(micro, flag).sum()):
            parts.append(f"{counted(number, 'asset has', 'assets have')} {fault}.")
            objections.append(parts[-1].removesuffix("."))
    if weak := int((micro["grade"] == WEAKEST).sum()):
        parts.append(f"{counted(weak, 'asset has', 'assets have')} the weakest grade.")
        objections.append(parts[-1].removesuffix("."))
    if fit.market.warnings:
        parts.append(f"Reading the data gave {counted(len(fit.market.warnings), 'warning')}.")
        objections.append("the data gave warnings")
    return [Point("Data", "warn", " ".join(parts), "data", objections[0])] if objections else []


def parent_grounds(fit: Fit) -> list[Point]:
    if fit.parent is None:
        return []
    inherited = "draws" if "checks" in fit.parent else "draws and the model checks"
    text = (
        f"The {inherited} are those of the run {quoted(fit.parent['name'])}, as of "
        f"{fit.parent['as_of']}. The state and the mids are new."
    )
    if not fit.sectors:
        then = f"{quoted(fit.parent['name'])}, as of {fit.parent['as_of']}"
        text = f"The parameters are those of the run {then}. The mids are new."
    if any(f.name.startswith("revalue") and f.status != "pass" for f in fit.findings or ()):
        return [Point("Revalued", "warn", f"{text} Refit.", "checks", "a refit is advised")]
    return [Point("Revalued", "pass", text, "reproduce")]


def since_parent(valuation: Valuation) -> list[Point]:
    """How many later prints the parent run's intervals held.

    The prints are correlated, so the count is not a test. It warns only if it is far too low.
    """
    changes = valuation.changes
    if changes.empty:
        return []
    micro = changes.query("measure == 'micro'")
    then = pd.Timestamp(micro["parent_as_of"].iat[0])
    held, tested = (int(micro[name].sum()) for name in ("prints_held", "prints_tested"))
    level, topic = micro["parent_level"].max(), "Since then"
    earlier = f"the earlier run, as of {then:%Y-%m-%d %H:%M}"
    if not tested:
        text = f"No print could be set against an interval of {earlier}."
        return [Point(topic, "pass", text, "changes", is_test=False)]
    count = f"{held:,} of {counted(tested, 'later print')}"
    text = f"The {level_name(level)} intervals of {earlier}, held {count} tested."
    if tested >= _FEWEST_PRINTS and held < _FEWEST_HELD * level * tested:
        return [Point(topic, "warn", text, "changes", f"the earlier run’s intervals held {count}")]
    return [Point(topic, "pass", text, "changes", is_test=False)]
