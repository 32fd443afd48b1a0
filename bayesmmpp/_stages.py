"""The stages that the public functions, the commands and the studies share."""

import time
import tomllib
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from bayesmmpp._errors import InputError
from bayesmmpp._executor import Executor
from bayesmmpp._memory import release_freed_memory
from bayesmmpp._progress import Progress, silent
from bayesmmpp.bayes import Fit
from bayesmmpp.market import Market, prepare, with_zones
from bayesmmpp.mids import require_known_parameters
from bayesmmpp.reading import RFQLog, known_at, pinned_config, read_time
from bayesmmpp.settings import (
    ConfigSource,
    ModelSource,
    Settings,
    load_config,
    load_settings,
    overlay,
)
from bayesmmpp.valuation import PARENT_TABLE, Valuation, price_fit


def prepared(
    log: RFQLog, model: ModelSource, as_of: Any, config: ConfigSource
) -> tuple[Market, Settings]:
    if not isinstance(log, RFQLog):
        raise InputError("log must be what bayesmmpp.read_rfqs returns.")
    given = load_config(config)
    if overlay(log.config, given).get("input", {}) != log.config.get("input", {}):
        raise InputError("config: the log is already read, so give [input] to read_rfqs instead.")
    log = known_at(log, as_of)
    # The settings record how the files were read, so that `revalue` reads new ones alike.
    pinned = overlay(log.config, tomllib.loads(pinned_config(log)))
    settings = load_settings(model, overlay(pinned, given))
    require_known_parameters(settings.price_priors)
    market = prepare(log, settings, None if as_of is None else read_time(as_of, log))
    release_freed_memory()
    return market, with_zones(settings, market.history.zones)


def priced(fit: Fit, level: float, executor: Executor, progress: Progress = silent) -> Valuation:
    began = time.perf_counter()
    release_freed_memory()
    with threadpool_limits(1):
        valuation = price_fit(fit, level, executor.cores, progress)
    return timed(valuation, "price", began)


def checked(
    valuation: Valuation,
    executor: Executor,
    progress: Progress = silent,
    backtest: bool = False,
    compare: bool = False,
) -> Valuation:
    from bayesmmpp.checks import review

    began = time.perf_counter()
    with threadpool_limits(1):
        reviewed = review(valuation, executor, progress, backtest, compare)
    if PARENT_TABLE in valuation.fit.tables:
        tables = {**reviewed.fit.tables, PARENT_TABLE: valuation.fit.tables[PARENT_TABLE]}
        reviewed = replace(reviewed, fit=replace(reviewed.fit, tables=tables))
    return timed(reviewed, "checks", began)


def timed(valuation: Valuation, stage: str, began: float) -> Valuation:
    """Record the seconds since `began` under the name `stage`, and release freed memory."""
    release_freed_memory()
    seconds = {**valuation.fit.seconds, stage: time.perf_counter() - began}
    return replace(valuation, fit=replace(valuation.fit, seconds=seconds))
