"""What a misfit of the flow's model means for the price, and what to try.

On thousands of events any model is rejected at some p-value, so a verdict alone says little.
"""

from dataclasses import replace

import numpy as np

from bayesmmpp.bayes import Finding
from bayesmmpp.checks._subject import Subject
from bayesmmpp.valuation import SMALL_STAKE

MISFITS = ("predictive", "residual", "stability", "assumption", "convergence_modes")
_NEARLY_ALL, _LOPSIDED = 0.95, 0.05

_ACTIVITY = "Try --model activity, whose clock runs faster after busy spells"
_TILT = "Try --model tilt, which lets one side be the busier for good"
_LEVELS = "Try --model exchangeable-3, and --compare to see how far other models move the prices"
_RECENT = "Fit the recent part of the log alone, and compare the prices"
_BURSTS = "If one order can fill as several rows, give a client column or a wider [bursts] window"
_MERGED = (
    "Merging rows that name no client has left few short gaps. Give a client column, or try "
    "narrower fills and lists under [bursts]"
)
_BY_SIDE = "The table of sensitivities shows what shares_by_side under [prices] does to each FTP"
_ADVICE = {
    "balance": "Try --model general-2x2",
    "time_of_day": "Check the time zone, and use the learned clock or set the hours under [clock]",
    "move_reversal": "Give mids from a better source with --prices",
    "fills": "Try fill_by_side under [prices], or rely on the micro-price",
    "fill_by_regime": "The model has no cure for this, so rely on the micro-price",
    "spread": "Give the composite bid and ask if the log has none, or rely on the micro-price",
    "linear_drift": "The model has no cure for this, so rely on the mid without the offset",
    "timestamps": "Export finer timestamps, or rely on the mid without the offset",
    "modes": "Use a longer log, or another model, and compare the prices",
    **dict.fromkeys(("short_gaps", "repeats", "longest_run", "side_calibration"), _BURSTS),
    "self_excitation": "A rise suggests orders that fill as several rows, and a fall that too many "
    "rows were merged. Give a client column, or try a wider or a narrower [bursts] window",
}
_CURED_BY_TILT = ("balance", "imbalance", "bid_rate", "ask_rate")
_CURED_BY_ACTIVITY = (
    *("bid_dispersion", "ask_dispersion", "autocorrelation", "bid_ask_correlation", "rate"),
    *("gap_variation", "uniformity", "independence", "self_excitation"),
)


def with_advice(finding: Finding, subject: Subject) -> Finding:
    if finding.status == "pass" or not finding.name.startswith(MISFITS):
        return finding
    # Heavy tails are expected, and both κ and the filter of the mids allow for them.
    if finding.name.endswith(("not_made", "move_tails")):
        return finding
    # No stake is given: today's offset does not measure the error of pooling the two sides' shares.
    if finding.name == "assumption_shares":
        return replace(finding, summary=f"{finding.summary} {_BY_SIDE}.")
    stake = offset_stake(subject, finding.measures)
    summary = f"{finding.summary} {_consequence(stake)} {_advice(finding.name, subject)}."
    return replace(finding, summary=summary, stake=None if np.isnan(stake) else stake)


def offset_stake(subject: Subject, measures: tuple[str, ...]) -> float:
    """How much rests on the flow: the largest root mean square offset, in sds of its whole price.

    Only the rows of `measures` count. NaN if none of them has a price.
    """
    table = subject.valuation.table
    rows = table[(table["sector"] == subject.name) & table["measure"].isin(measures)]
    doubt = rows["total_sd" if "total_sd" in rows else "sd"]
    return float((np.hypot(rows["mean"] - rows["mid"], rows["sd"]) / doubt[doubt > 0]).max())


def _consequence(stake: float) -> str:
    if np.isnan(stake):
        return "No price rests on it."
    size = f"The flow's offset is at most {stake:.2f} sd of a whole price"
    if stake <= SMALL_STAKE:
        return f"{size}, so this matters little to the prices."
    return f"{size}, so this may matter: set each price beside its mid_now."


def _advice(name: str, subject: Subject) -> str:
    """What to try after the finding `name`. An extension is advised only if the run lacks it."""
    kind, _, statistic = name.partition("_")
    flow, present = subject.fit.settings.flow, subject.fitted.extensions.names
    if statistic in ("short_gaps", "uniformity", "self_excitation") and _lacks_short_gaps(subject):
        return _MERGED
    if kind != "stability" or statistic == "rate":
        lacks_tilt = "tilt" not in present and flow.structure == "exchangeable"
        is_lopsided = abs(subject.sector.events.is_ask.mean() - 0.5) > _LOPSIDED
        is_tilted = statistic == "side_calibration" and is_lopsided
        if (statistic in _CURED_BY_TILT or is_tilted) and lacks_tilt:
            return _TILT
        if statistic in _CURED_BY_ACTIVITY and "activity" not in present:
            return _ACTIVITY
    if not subject.fitted.extensions.regimes and statistic not in _ADVICE and kind != "stability":
        return "Try --model activity-tilt, which keeps the regimes"
    return _RECENT if kind == "stability" else _ADVICE.get(statistic, _LEVELS)


def _lacks_short_gaps(subject: Subject) -> bool:
    """Whether rows with no client were merged, and fewer gaps are short than the model expects."""
    rule = subject.fit.market.history.bursts
    if not (rule.fills or rule.lists):
        return False
    seen, usual = (x.stabilised("short_gaps") for x in (subject.observed, subject.replicates))
    return bool(np.mean(usual > seen[0]) > _NEARLY_ALL)
