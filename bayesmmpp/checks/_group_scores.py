"""The scores of hidden bonds by group, and whether each group's intervals are too narrow."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from bayesmmpp.checks._p_values import FEWEST_CLUSTERS, clustered_sum
from bayesmmpp.checks._print_scores import FEWEST_PRINTS, LEVEL, TOLERATED, is_held
from bayesmmpp.checks._result import CheckResult, table
from bayesmmpp.checks._verdicts import Judge
from bayesmmpp.valuation import GROUP_TABLE, groups_of

_EVERY_SECTOR = "all"
_COLUMNS = ["group", "assets", "prints", "coverage", "error", "mae", "last_price_mae", "p_value"]


def group_scores(hidden: pd.DataFrame) -> pd.DataFrame:
    """Coverage and error for each group, by age or maturity, of the rows of `hidden_scores`.

    `status` is pass, warn or fail, corrected for the number of groups; or "untested".
    """
    groups = groups_of(hidden["age"].to_numpy(), hidden["years"].to_numpy())
    rows = [{"group": name} | _figures(hidden[own]) for name, own in groups.items() if own.any()]
    scores = pd.DataFrame(rows, columns=_COLUMNS)
    judge = _judge(scores)
    statuses = [
        "untested" if np.isnan(p_value) else judge.test("score_group", p_value, "").status
        for p_value in scores["p_value"]
    ]
    return scores.assign(status=statuses)


def group_check(hidden: pd.DataFrame) -> CheckResult:
    """The table of `group_scores`; and if any group could be tested, the finding for the worst."""
    scores = group_scores(hidden)
    tables = {GROUP_TABLE: table(_EVERY_SECTOR, scores.to_dict("records"))}
    tested = scores.dropna(subset="p_value").sort_values("p_value", kind="stable")
    if tested.empty:
        return CheckResult((), tables)
    worst = tested[tested["status"] == tested["status"].iloc[0]]
    if worst["status"].iloc[0] == "pass":
        shares = dict.fromkeys(f"{share:.0%}" for share in tested["coverage"].agg(["min", "max"]))
        held = f"{' to '.join(shares)} by group, and in none clearly under {TOLERATED[0]:.0%}"
    else:
        held = " and ".join(
            f"{row.coverage:.0%} in the group “{row.group}” ({row.assets:,} assets)"
            for row in worst.itertuples()
        )
        held += f", where at least {TOLERATED[0]:.0%} is right"
    statement = f"Of the prints of hidden and stale assets, the {LEVEL:.0%} intervals held {held}"
    finding = _judge(scores).test("score_group", tested["p_value"].iloc[0], statement)
    return CheckResult((finding,), tables)


def _judge(scores: pd.DataFrame) -> Judge:
    return Judge(_EVERY_SECTOR, 1, tests=int(scores["p_value"].count()))


def _figures(trials: pd.DataFrame) -> dict[str, Any]:
    """One group's coverage, errors and p-value. Each asset weighs the same, whatever its trials."""
    assets = trials["asset"].nunique()
    weights = 1 / (assets * trials["asset"].map(trials["asset"].value_counts()))
    held = is_held(trials, LEVEL)
    coverage = float(weights @ held)
    error, p_value = _shortfall(trials, weights, held, coverage)
    return {
        "assets": assets,
        "prints": len(trials),
        "coverage": coverage,
        "error": error,
        "mae": float(weights @ (trials["price"] - trials["forecast"]).abs()),
        "last_price_mae": float(weights @ (trials["price"] - trials["last_price"]).abs()),
        "p_value": p_value,
    }


def _shortfall(
    trials: pd.DataFrame, weights: pd.Series, held: pd.Series, coverage: float
) -> tuple[float, float]:
    """The standard error of `coverage`, and the p-value that it is `TOLERATED`; or NaN.

    Errors are clustered by day, by asset and by issuer in turn, and the largest result counts. No
    standard error is taken to be less than that of independent trials.
    """
    days = trials["time"].dt.date
    if len(trials) < FEWEST_PRINTS or days.nunique() < FEWEST_CLUSTERS:
        return np.nan, np.nan
    least, terms = TOLERATED[0], (weights * (held - coverage)).to_numpy()
    independent = np.sqrt(least * (1 - least) * (weights @ weights))
    issuers = trials["issuer"].where(trials["issuer"] != "", trials["asset"])
    errors, p_values = [], []
    for shared in (days, trials["asset"], issuers):
        _, error, clusters = clustered_sum(terms, pd.factorize(shared)[0])
        if clusters >= FEWEST_CLUSTERS:
            errors.append(max(error, independent))
            p_values.append(stdtr(clusters - 1, (coverage - least) / errors[-1]))
    return float(max(errors)), float(max(p_values))
