"""Each check as a function of a valuation. `docs/checks.md` says what each one asks."""

from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from bayesmmpp._errors import InputError
from bayesmmpp._executor import Executor
from bayesmmpp.checks import _backtest, _compare
from bayesmmpp.checks._holdout import Holdout
from bayesmmpp.checks._price_model import price_model_checks
from bayesmmpp.checks._result import CheckResult, combined
from bayesmmpp.checks._review import attempt, review
from bayesmmpp.checks._score import self_score
from bayesmmpp.checks._subject import Subject
from bayesmmpp.settings import ModelSource
from bayesmmpp.valuation import Valuation


def run_checks(
    valuation: Valuation, *, backtest: bool = False, compare: bool = False, jobs: int | None = None
) -> CheckResult:
    """Run the model checks, as `bayesmmpp.value` does, and optionally those that refit.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.
    backtest, compare : bool
        Also run `check_backtest`, or `compare_models`. Each samples again.
    jobs : int, optional
        Local cores to use. It does not change the result.

    Returns
    -------
    CheckResult
        The findings and tables of every check.
    """
    with threadpool_limits(1):
        fit = review(_valid(valuation), Executor(jobs), backtest=backtest, compare=compare).fit
    return CheckResult(fit.findings or (), fit.tables)


def check_convergence(valuation: Valuation) -> CheckResult:
    """Whether the sampler converged, and the Monte Carlo error of each reported quantile.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        R-hat, effective sample size, divergences, E-BFMI, and modes that the chains missed.

    Examples
    --------
    >>> found = bm.checks.check_convergence(valuation)
    >>> "convergence_rhat" in [finding.name for finding in found]
    True
    """
    return _each_sector(valuation, "convergence")


def check_predictive(valuation: Valuation) -> CheckResult:
    """Compare the log with histories that are simulated from the posterior.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        Tests of the daily counts, the gaps, runs of one side, price moves and fills.
    """
    return _each_sector(valuation, "predictive")


def check_residuals(valuation: Valuation) -> CheckResult:
    """Test how well each request was forecast from those before it.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        Tests of the time-rescaled gaps, the next side, the time of day, and self-excitation.
    """
    return _each_sector(valuation, "residual")


def check_prior(valuation: Valuation) -> CheckResult:
    """Measure how far the result rests on the priors.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        Contraction, power-scaling, the prior predictive check, and what is not identified.
    """
    return _each_sector(valuation, "prior")


def check_em(valuation: Valuation) -> CheckResult:
    """Compare the paper's point estimates and prices with the posterior's.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        How far apart they are, and how much wider the posterior's intervals are.
    """
    return _each_sector(valuation, "em")


def check_stability(valuation: Valuation) -> CheckResult:
    """Compare the second half of the history with the first.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        Tests that the flow and the price impact κ are the same in both.
    """
    return _each_sector(valuation, "stability")


def check_assumptions(valuation: Valuation) -> CheckResult:
    """Test three assumptions of the paper's prices.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        Tests that the drift is linear in the imbalance, that one fill curve serves in every
        regime, and that the timestamps are much finer than the lifetime of an imbalance.
    """
    return _each_sector(valuation, "assumption")


def check_sensitivity(valuation: Valuation) -> CheckResult:
    """Move κ, the risk aversion γ, the spread and the fill curve, and price again.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        The change in each price, in price units.
    """
    return _each_sector(valuation, "sensitivity")


def check_price_model(valuation: Valuation) -> CheckResult:
    """Review the price model's draws, and simulate prints from its priors and its posterior.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.

    Returns
    -------
    CheckResult
        For the whole market, as the sector "all": Pareto k or convergence, the prior and posterior
        predictive checks, and how far the prices move if the priors count twice.
    """
    with threadpool_limits(1):
        return price_model_checks(_valid(valuation))


def check_score(valuation: Valuation, *, jobs: int | None = None) -> CheckResult:
    """Score the 90% intervals on the last third of the prints, with a filter fitted on the rest.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.
    jobs : int, optional
        Local cores to use. It does not change the result.

    Returns
    -------
    CheckResult
        How many prints the intervals held: by sector; and with bonds hidden, by age, by maturity
        and for those with no print.
    """
    fit = _valid(valuation).fit
    with threadpool_limits(1):
        return self_score(fit.market, fit.settings.price_priors, Executor(jobs).cores)


def check_backtest(valuation: Valuation, *, jobs: int | None = None) -> CheckResult:
    """Fit on the first two thirds of the history, and score the rest.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.
    jobs : int, optional
        Local cores to use. It does not change the result.

    Returns
    -------
    CheckResult
        The gain over a Poisson process for the flow, and over the mid for prices.
    """
    holdout = Holdout(_valid(valuation).fit, Executor(jobs))
    with threadpool_limits(1):
        return _backtest.backtest(holdout)


def compare_models(
    valuation: Valuation, *, models: Sequence[ModelSource] | None = None, jobs: int | None = None
) -> CheckResult:
    """Fit other models, and compare their held-out scores and their prices with this one's.

    Parameters
    ----------
    valuation : Valuation
        From `bayesmmpp.value`.
    models : list of str or path-like, optional
        Names or model files. By default all the other named models.
    jobs : int, optional
        Local cores to use. It does not change the result.

    Returns
    -------
    CheckResult
        A score for each model, and how far each moves the prices. A Poisson process with no regimes
        is always among the scores.
    """
    if not (models is None or isinstance(models, list | tuple)):
        raise InputError('models must be a list of names or files, such as ["general-2x2"].')
    holdout = Holdout(_valid(valuation).fit, Executor(jobs))
    with threadpool_limits(1):
        return _compare.compare(valuation.live, holdout, models)


def _each_sector(valuation: Valuation, kind: str) -> CheckResult:
    names = _valid(valuation).sectors
    with threadpool_limits(1):
        return combined(attempt(kind, Subject(valuation.live, name)) for name in names)


def _valid(valuation: Valuation) -> Valuation:
    if not isinstance(valuation, Valuation):
        raise InputError("valuation must be what bayesmmpp.value returns.")
    return valuation.live
