"""Is the second half of the history like the first, and do the paper's own assumptions hold?"""

from functools import partial

import numpy as np

from bayesmmpp.checks._any_effect import any_effect
from bayesmmpp.checks._fills import fill_by_regime
from bayesmmpp.checks._market_maker import attainable_spread, pooled_shares
from bayesmmpp.checks._price_moves import constant_kappa, linear_drift
from bayesmmpp.checks._replicates import HALF_STATISTICS, Histories
from bayesmmpp.checks._result import CheckResult, combined, table
from bayesmmpp.checks._subject import Subject
from bayesmmpp.checks._timestamps import timestamps


def stability(subject: Subject) -> CheckResult:
    return combined([_flow_by_half(subject), constant_kappa(subject)])


def assumptions(subject: Subject) -> CheckResult:
    tests = linear_drift, fill_by_regime, timestamps, pooled_shares, attainable_spread
    return combined([*(test(subject) for test in tests), any_effect(subject)])


def _flow_by_half(subject: Subject) -> CheckResult:
    """Test each statistic's change between the log's halves against that in the replicates."""
    findings, rows = [], []
    for place, (name, (label, _)) in enumerate(HALF_STATISTICS.items()):
        first, second = subject.observed.halves[0, :, place]
        p_value = subject.predictive_p(partial(Histories.change, name=name))
        if np.isnan(p_value):
            continue
        statement = f"The {label} is {first:.3g} in the first half and {second:.3g} in the second"
        findings.append(subject.judge.test(f"stability_{name}", p_value, statement))
        rows.append(
            {"statistic": name, "label": label, "first": first, "second": second}
            | {"p_value": p_value, "status": findings[-1].status}
        )
    return CheckResult(tuple(findings), {"stability": table(subject.name, rows)})
