"""Do histories replicated from the posterior, and from the prior, look like the log?"""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import stdtr

from bayesmmpp.checks._fills import fills_by_distance
from bayesmmpp.checks._p_values import normal_p, time_clusters
from bayesmmpp.checks._price_moves import price_move_checks
from bayesmmpp.checks._prior import prior_group
from bayesmmpp.checks._replicates import GAP_LEVELS, LONGEST_RUN, STATISTICS, Histories
from bayesmmpp.checks._result import CheckResult, band, combined, table
from bayesmmpp.checks._subject import Subject
from bayesmmpp.mmpp import Events, day_edges

_MOST_DAYS, _BALANCE_BLOCKS = 500, 20


def predictive(subject: Subject) -> CheckResult:
    parts = (_statistics, _shapes, _balance, price_move_checks, fills_by_distance)
    return combined(part(subject) for part in parts)


def predictive_groups(subject: Subject) -> dict[str, xr.Dataset]:
    end, replicated = subject.sector.events.end, subject.replicated_draws
    groups = {
        "posterior_predictive": subject.replicates.as_group(end, len(replicated), replicated[0]),
        "observed_data": subject.observed.as_group(end).isel(chain=0, draw=0, drop=True),
    }
    if subject.fitted.has_own_draws:
        return groups
    return {
        "prior": prior_group(subject),
        "prior_predictive": subject.prior_replicates.as_group(end),
    } | groups


def balance_p(events: Events) -> float:
    """The p-value that asks and bids are equally frequent in the long run, by blocks of time.

    Replicates cannot test this. Given a lopsided log, the posterior makes one imbalanced regime
    last as long as the log, and half of its replicates are then as lopsided.
    """
    signs = np.where(events.is_ask, 1.0, -1.0)
    blocks = time_clusters(events.times, events.end, _BALANCE_BLOCKS)
    scatter = np.bincount(blocks, signs - signs.mean(), _BALANCE_BLOCKS)
    if not scatter @ scatter > 0:
        return normal_p(signs.sum() / np.sqrt(len(signs)))
    # Regimes may outlast a block, so allow for the blocks' lag-1 autocorrelation. Its estimate is
    # biased by about −1 / blocks, which is added back.
    persistence = scatter[1:] @ scatter[:-1] / (scatter @ scatter) + 1 / _BALANCE_BLOCKS
    inflation = 2 / (1 - np.clip(persistence, 0.0, 0.8)) - 1
    variance = scatter @ scatter * inflation * _BALANCE_BLOCKS / (_BALANCE_BLOCKS - 1)
    by_blocks = 2 * stdtr((_BALANCE_BLOCKS - 1) / inflation, -abs(signs.sum()) / np.sqrt(variance))
    return max(float(by_blocks), normal_p(signs.sum() / np.sqrt(len(signs))))


def _balance(subject: Subject) -> CheckResult:
    if subject.structure.kind != "exchangeable" or subject.fitted.extensions.tilt:
        return CheckResult()
    events = subject.sector.events
    statement = (
        f"Clients buy in {events.is_ask.mean():.0%} of the {len(events):,} events, and the "
        "exchangeable model's prices rest on that share being a half in the long run"
    )
    return CheckResult((subject.judge.test("predictive_balance", balance_p(events), statement),))


def _statistics(subject: Subject) -> CheckResult:
    findings, rows = [], []
    for place, (name, (label, _)) in enumerate(STATISTICS.items()):
        observed = subject.observed.statistics[0, place]
        replicates = subject.replicates.statistics[:, place]
        p_value = subject.predictive_p(partial(Histories.stabilised, name=name))
        if np.isnan(p_value):
            continue
        usual = band(replicates)
        statement = (
            f"The {label} is {observed:.3g}; 90% of the model's replicates give "
            f"{usual['lower']:.3g} to {usual['upper']:.3g}"
        )
        if "daily" in label and (day := day_edges(subject.sector.events.end)[1]) < 1:
            statement += f". In a log so short, a day here is {subject.duration(day)}"
        findings.append(subject.judge.test(f"predictive_{name}", p_value, statement))
        prior = band(subject.prior_replicates.statistics[:, place])
        rows.append(
            {"statistic": name, "label": label, "observed": observed, **usual}
            | {"prior_lower": prior["lower"], "prior_upper": prior["upper"]}
            | {"p_value": p_value, "status": findings[-1].status}
        )
    return CheckResult(tuple(findings), {"predictive": table(subject.name, rows)})


def _shapes(subject: Subject) -> CheckResult:
    observed, replicates = subject.observed, subject.replicates
    days = day_edges(subject.sector.events.end)[:-1][-_MOST_DAYS:]
    # The replicates are stationary, so that every day has the same band.
    counts = band(replicates.counts.transpose(0, 2, 1).reshape(-1, 2))
    daily = {
        "side": np.repeat(["bid", "ask"], len(days)),
        "day": np.tile(days, 2),
        "observed": observed.counts[0, :, -_MOST_DAYS:].ravel(),
    } | {name: np.repeat(values, len(days)) for name, values in counts.items()}
    gaps = {"probability": GAP_LEVELS, "observed": observed.gaps[0]} | band(replicates.gaps)
    runs = {"length": np.arange(LONGEST_RUN) + 1, "observed": observed.runs[0]}
    shapes = {"daily": daily, "gaps": gaps, "runs": runs | band(replicates.runs)}
    return CheckResult(
        tables={f"predictive_{name}": table(subject.name, part) for name, part in shapes.items()}
    )
