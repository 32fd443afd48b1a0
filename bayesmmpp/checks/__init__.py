"""Model-risk checks: numbers and verdicts. Each takes a valuation and returns a `CheckResult`."""

from bayesmmpp.bayes._finding import Finding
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
from bayesmmpp.checks._result import CheckResult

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
