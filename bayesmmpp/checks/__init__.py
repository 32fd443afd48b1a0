"""Model-risk checks: numbers and verdicts. Each takes a valuation and returns a `CheckResult`."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.bayes import Finding
    from bayesmmpp.checks._public import (
        check_assumptions,
        check_backtest,
        check_convergence,
        check_em,
        check_predictive,
        check_price_model,
        check_prior,
        check_residuals,
        check_score,
        check_sensitivity,
        check_stability,
        compare_models,
        run_checks,
    )
    from bayesmmpp.checks._result import CheckResult, combined
    from bayesmmpp.checks._revalue import revalue_findings
    from bayesmmpp.checks._review import review
    from bayesmmpp.checks._score import scored_until, self_score
    from bayesmmpp.checks._walk_forward import Backtest, walk_forward
else:
    __getattr__, __dir__ = front_door(__name__)

__all__ = [
    "CheckResult",
    "Finding",
    "check_assumptions",
    "check_backtest",
    "check_convergence",
    "check_em",
    "check_predictive",
    "check_price_model",
    "check_prior",
    "check_residuals",
    "check_score",
    "check_sensitivity",
    "check_stability",
    "compare_models",
    "run_checks",
]
