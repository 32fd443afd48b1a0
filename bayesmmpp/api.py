"""The public steps from a log to a valuation."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd
from threadpoolctl import threadpool_limits

from bayesmmpp._errors import FitWarning, InputError
from bayesmmpp._executor import Executor
from bayesmmpp._stages import checked, prepared, priced
from bayesmmpp.bayes import Fit, fall_backs, fit_market, resolve_seed
from bayesmmpp.book import Book, holds, price_book, read_book, stored_book
from bayesmmpp.em import PointFit, fit_point, fittable_sectors, require_flow
from bayesmmpp.market import listing
from bayesmmpp.mids import Likelihood, require_known_sources
from bayesmmpp.reading import RFQLog, known_at
from bayesmmpp.settings import (
    DEFAULT_MODEL,
    ConfigSource,
    ModelSource,
    with_book_tables,
)
from bayesmmpp.valuation import StoredValuation, Valuation, checked_level, with_mids, with_parent

if TYPE_CHECKING:
    from bayesmmpp.checks import Backtest


def fit(
    log: RFQLog,
    model: ModelSource = DEFAULT_MODEL,
    seed: int | None = None,
    *,
    as_of: Any = None,
    config: ConfigSource = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Fit:
    """Sample the posterior of each sector's flow and price impact, and fit the price model.

    Parameters
    ----------
    log : RFQLog
        From `read_rfqs`.
    model : str or path-like
        The name of a model, such as "exchangeable-2", or the path of a model file.
    seed : int, optional
        By default one is drawn, and kept in `Fit.seed`.
    as_of : str or datetime, optional
        The valuation time: nothing later is used. By default that of the last request.
    config : path-like or dict, optional
        A TOML file or its tables. It overrides the model, and the config that `log` was read with.
    jobs : int, optional
        Local cores to use; by default all. It does not change the result.
    scheduler : str, optional
        The address of a Dask scheduler, to sample the sectors on its workers.

    Returns
    -------
    Fit
        The draws, for `value` or `save`.

    Warns
    -----
    FitWarning
        For each sector that did not converge or was not fitted, and where plain PyMC had to stand
        in for the accelerator.

    Examples
    --------
    >>> fit = bm.fit(log, seed=1, config={"sampler": {"draws": 500, "tune": 150}})
    >>> kappa = fit.posteriors["S1"].posterior["kappa"]
    >>> dict(kappa.sizes)
    {'chain': 4, 'draw': 500, 'asset': 2}
    """
    executor, seed = Executor(jobs, scheduler), resolve_seed(seed)
    fitted = fit_market(*prepared(log, model, as_of, config), seed, executor)
    return _finished(fitted, executor.cores)


def build_model(
    log: RFQLog,
    sector: str | None = None,
    *,
    model: ModelSource = DEFAULT_MODEL,
    as_of: Any = None,
    config: ConfigSource = None,
    priors: Mapping[str, Any] | None = None,
    into: Any = None,
) -> Any:
    """One sector's model as an ordinary `pm.Model`, to read, change and sample with PyMC.

    Parameters
    ----------
    log, model, as_of, config
        As for `fit`.
    sector : str, optional
        It may be left out where the log has only one that can be fitted.
    priors : dict, optional
        Your own, by the name of a free variable: an unnamed distribution such as
        `pm.Gamma.dist(2, 0.1)`, or a function of the model so far that returns one.
    into : pymc.Model, optional
        A model of your own, to which the sector is added as a nested block. Its names there are
        such as "Banks::kappa", and `priors` may depend on that model's variables.

    Returns
    -------
    pymc.Model
        `requests` is observed. `bid_rates`, `ask_rates` and `generator` are per trading day, and
        `kappa`, by `asset`, is in price units per net client purchase. `kappa` and the
        micro-price's `offset` assume that the flow moves prices; `effect_log_odds` gives the odds.

    Examples
    --------
    >>> import pymc as pm
    >>> model = bm.build_model(log, priors={"sector_effect": pm.Normal.dist(0, 0.1)})
    >>> model.named_vars_to_dims["kappa"]
    ('asset',)
    """
    from bayesmmpp.bayes import SectorData, sector_model

    market, settings = prepared(log, model, as_of, config)
    require_flow(market)
    sectors, skipped = fittable_sectors(market)
    if sector is None and len(sectors) == 1:
        sector = next(iter(sectors))
    if not isinstance(sector, str) or sector not in sectors:
        reason = skipped.get(sector, "") if isinstance(sector, str) else ""
        raise InputError(f"sector must be one of {listing(sectors)}. {reason}".strip())
    if not isinstance(priors or {}, Mapping):
        raise InputError("priors must be a dictionary from a variable's name to its distribution.")
    with threadpool_limits(1):
        data = SectorData.of(sectors[sector], settings)
        built = sector_model(data, priors or {}, into, market.timeline.missing_days)
    free = [built.name_of(variable.name) for variable in built.free_RVs]
    if unknown := [name for name in priors or {} if name not in free]:
        raise InputError(f"priors: the model has no {listing(unknown)}. It has {', '.join(free)}.")
    return built


def build_price_model(
    log: RFQLog,
    *,
    as_of: Any = None,
    config: ConfigSource = None,
    priors: Mapping[str, Any] | None = None,
) -> Any:
    """The price model's parameters as an ordinary `pm.Model`, with the density that `fit` uses.

    Parameters
    ----------
    log, as_of, config
        As for `fit`.
    priors : dict, optional
        Your own, as for `build_model`. They replace those of `[price_priors]`.

    Returns
    -------
    pymc.Model
        Its free variables are the parameters that the prints bear on, named as in
        `fit.mids.summary()`; some vary by `source`. The potential `prints` is the likelihood.

    Examples
    --------
    >>> import pymc as pm
    >>> model = bm.build_price_model(log, priors={"jump_rate": pm.Exponential.dist(500)})
    >>> model.named_vars_to_dims["noise"]
    ('source',)
    """
    from bayesmmpp.bayes import price_model

    if not isinstance(priors or {}, Mapping):
        raise InputError("priors must be a dictionary from a variable's name to its distribution.")
    market, settings = prepared(log, DEFAULT_MODEL, as_of, config)
    require_known_sources(settings.price_priors, market)
    likelihood = Likelihood.of(market, market.as_of.value, settings.price_priors)
    return price_model(likelihood, priors or {})


def from_trace(
    log: RFQLog,
    trace: Any = None,
    *,
    price_trace: Any = None,
    model: ModelSource = DEFAULT_MODEL,
    as_of: Any = None,
    config: ConfigSource = None,
    seed: int = 0,
) -> Fit:
    """A fit from your own draws, to value, check, save and verify like any other.

    Parameters
    ----------
    log, model, as_of, config
        The same arguments that `build_model` was given.
    trace : InferenceData, DataTree or dict
        What `pm.sample` returns; with several sectors, that of one model with a block for each, or
        a dictionary by sector. Its posterior needs `bid_rates`, `ask_rates`, `generator`, `kappa`
        if there are prices, and `tilt` and `activity` if the model has them. Without
        `log_bayes_factor`, `p_effect` is 1. Leave it out if there are only prices.
    price_trace : InferenceData or DataTree, optional
        What `pm.sample` returns for `build_price_model`. By default that is fitted as in `fit`.
    seed : int
        For what is drawn outside the model: σ, the assets' shares, the fill curve, the checks.

    Returns
    -------
    Fit
        `fit.sectors[name].sampler` says where the draws came from, as the report does.

    Examples
    --------
    >>> trace = pm.sample(model=bm.build_model(log))  # doctest: +SKIP
    >>> valuation = bm.value(bm.from_trace(log, trace))  # doctest: +SKIP
    """
    from bayesmmpp.bayes import (
        TRACE_WARNINGS,
        fit_from_traces,
        mids_from_trace,
        own_shortfalls,
    )

    if trace is None and price_trace is None:
        raise InputError("give trace, price_trace or both: what pm.sample returns.")
    market, settings = prepared(log, model, as_of, config)
    require_known_sources(settings.price_priors, market)
    with threadpool_limits(1):
        fitted = fit_from_traces(market, settings, trace, resolve_seed(seed))
    if price_trace is not None:
        likelihood = Likelihood.of(market, market.as_of.value, settings.price_priors)
        mids = mids_from_trace(likelihood, market.as_of.value, price_trace)
        fitted = replace(fitted, mids=mids)
        if faults := "; ".join(own_shortfalls(mids)):
            warnings.warn(f"The price model did not converge: {faults}.", FitWarning, stacklevel=2)
    for name, sector in fitted.sectors.items():
        if any(note in sector.sampler for note in TRACE_WARNINGS):
            warnings.warn(f'Sector "{name}": {sector.sampler}.', FitWarning, stacklevel=2)
    return _finished(fitted)


def _finished(fitted: Fit, threads: int = 1) -> Fit:
    """Warn of each sector that cannot be relied on, and add the price model's fit."""
    faults = {name: sector.attempts[-1].shortfalls for name, sector in fitted.sectors.items()}
    for problem in (
        *fitted.skipped.values(),
        *fall_backs(fitted),
        *(f'Sector "{x}" did not converge: {"; ".join(why)}.' for x, why in faults.items() if why),
    ):
        warnings.warn(problem, FitWarning, stacklevel=3)
    with threadpool_limits(1):
        return with_mids(fitted, threads)


def fit_em(
    log: RFQLog,
    model: ModelSource = DEFAULT_MODEL,
    *,
    as_of: Any = None,
    config: ConfigSource = None,
) -> PointFit:
    """The paper's own method: point estimates by EM, and prices that take them as known.

    Parameters
    ----------
    log, model, as_of, config
        As for `fit`.

    Returns
    -------
    PointFit
        Its `table` has one row per asset. Nothing is sampled, and PyMC is not imported.

    Examples
    --------
    >>> point = bm.fit_em(log)
    >>> point.flows["S1"].generator.shape
    (4, 4)
    >>> point.table["asset"].tolist()
    ['S1-1', 'S1-2']
    """
    return fit_point(*prepared(log, model, as_of, config))


def value(
    fit: Fit,
    level: float | None = None,
    *,
    checks: bool = True,
    jobs: int | None = None,
    parent: Valuation | None = None,
) -> Valuation:
    """Price every asset at as-of, by the micro-price and by the fair transfer price.

    Parameters
    ----------
    fit : Fit
        From `fit`, `load` or `revalue`.
    level : float, optional
        The probability of the central intervals. By default a loaded run's own, or 0.9.
    checks : bool
        Run the model checks, unless the fit already has them, and flag the rows that they fail.
        False saves that time, and leaves those flags out.
    jobs : int, optional
        Local cores to use. It does not change the result.
    parent : Valuation, optional
        An earlier one to measure `Valuation.changes` from. A revalued fit knows its own.

    Returns
    -------
    Valuation
        Its `table` has one row per asset and measure, in the log's unit of price. For a loaded run
        at its own level, the tables are the stored ones, and nothing is fitted or priced.

    Examples
    --------
    >>> valuation = bm.value(fit, level=0.9, checks=False)
    >>> table = valuation.table.set_index(["asset", "measure"])
    >>> price = table.loc["S1-2", "micro"]
    >>> bool(price.total_lower < price.total_mean < price.total_upper)
    True
    """
    if not isinstance(fit, Fit):
        raise InputError("fit must be what bayesmmpp.fit or bayesmmpp.load returns.")
    if parent is not None:
        if not isinstance(parent, Valuation):
            raise InputError("parent must be what bayesmmpp.value returns.")
        fit = with_parent(fit, parent)
    executor, level = Executor(jobs), own_level(fit) if level is None else checked_level(level)
    if fit.stored is not None and level == fit.stored.level:
        return StoredValuation(fit, fit.stored)
    valuation = priced(fit, level, executor)
    return checked(valuation, executor) if checks and not fit.is_checked else valuation


def own_level(fit: Fit) -> float:
    return 0.9 if fit.stored is None else fit.stored.level


def value_book(
    valuation: Valuation,
    positions: str | os.PathLike[str] | pd.DataFrame,
    *,
    fx: str | os.PathLike[str] | pd.DataFrame | None = None,
    decisions: str | os.PathLike[str] | pd.DataFrame | None = None,
    config: ConfigSource = None,
) -> Book:
    """Value a book jointly and prudently, and verify its marks.

    Parameters
    ----------
    valuation : Valuation
        From `value`.
    positions : path-like or pandas.DataFrame
        An asset, a signed quantity and optionally a mark on each row.
    fx : path-like or pandas.DataFrame, optional
        A currency and a rate on each row: the book's currency for one unit.
    decisions : path-like or pandas.DataFrame, optional
        A position, a status, and for an override a price, a reason and an approver on each row.
    config : path-like or dict, optional
        Its `[book]` and `[input.positions]` are laid over the fit's. Nothing else in it is used.

    Returns
    -------
    Book
        Its amounts are in the book's currency. A loaded run gives its stored book, if the
        positions, the rates, the decisions and the settings are its own.

    Warns
    -----
    FitWarning
        If a position cannot be priced. It is listed as untested, at its booked value.

    Raises
    ------
    InputError
        If no position can be priced, or a currency has no rate.

    Examples
    --------
    A mark far above the interval is an exception:

    >>> import pandas as pd
    >>> positions = pd.DataFrame({"asset": ["S1-1"], "quantity": [1e6], "mark": [120.0]})
    >>> book = bm.value_book(valuation, positions)
    >>> book.exceptions.query("measure == 'micro'")["asset"].tolist()
    ['S1-1']
    """
    if not isinstance(valuation, Valuation):
        raise InputError("valuation must be what bayesmmpp.value returns.")
    settings = with_book_tables(valuation.fit.settings, config)
    fit = valuation.fit
    held = read_book(positions, fit.market, settings, fx, decisions)
    if fit.stored and settings.book == fit.settings.book and holds(fit.stored, held):
        return warned_of_untested(stored_book(fit.stored, held, fit.market, settings.book))
    return warned_of_untested(price_book(valuation, held, settings.book))


def warned_of_untested(book: Book) -> Book:
    if count := len(book.untested):
        message = f"{count:,} of the book's positions cannot be priced. {book.notes[0]}"
        warnings.warn(message, FitWarning, stacklevel=3)
    return book


def backtest(
    log: RFQLog,
    model: ModelSource = DEFAULT_MODEL,
    *,
    as_of: Any = None,
    config: ConfigSource = None,
    jobs: int | None = None,
) -> "Backtest":
    """Walk forward through the log, and score the price's intervals on the prints that followed.

    Each print of an asset's best source is forecast from the rows before its time. The parameters
    are refitted as the log grows, on the past alone; the flow's by EM, so nothing is sampled.
    Some bonds are also hidden, for days or altogether, and valued from the rest.

    Parameters
    ----------
    log, model, as_of, config, jobs
        As for `fit`.

    Returns
    -------
    Backtest
        Coverage, errors and CRPS in price units, beside the last mid's, for about the last two
        thirds of the log; the same for hidden bonds; and whether the flow's offset adds anything.

    Examples
    --------
    >>> found = bm.backtest(log)
    >>> list(found.coverage)
    ['0.5', '0.9', '0.99']
    """
    from bayesmmpp.checks import walk_forward

    threads, (market, _) = Executor(jobs).cores, prepared(log, model, as_of, config)
    with threadpool_limits(1):
        log = known_at(log, as_of)
        return walk_forward(log, market, lambda time: prepared(log, model, time, config), threads)
