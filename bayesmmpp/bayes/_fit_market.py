"""Every sector of a market, each fitted alone."""

import secrets
import time
from collections.abc import Callable, Mapping
from numbers import Integral

from threadpoolctl import threadpool_limits

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import Executor
from bayesmmpp._progress import Progress, cancelling, silent
from bayesmmpp.bayes._finish import named_generator
from bayesmmpp.bayes._fit import FAILED, Fit, SectorFit
from bayesmmpp.bayes._fit_sector import fit_sector
from bayesmmpp.bayes._sector_data import require_regimes
from bayesmmpp.em import estimate_fill, fittable_sectors
from bayesmmpp.market import Market
from bayesmmpp.mids import require_known_sources
from bayesmmpp.settings import Settings

_MOST_BARS = 4


def resolve_seed(seed: int | None) -> int:
    """The caller's seed, or a fresh one to record."""
    if seed is None:
        return secrets.randbelow(2**31)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0, not {seed!r}.")
    return int(seed)


def fit_market(
    market: Market,
    settings: Settings,
    seed: int,
    executor: Executor | None = None,
    progress: Progress = silent,
    finished: Mapping[str, SectorFit] | None = None,
    on_sector: Callable[[str, SectorFit], None] = lambda name, fit: None,
) -> Fit:
    """Sample each sector's posterior, except those already in `finished`.

    A sector that fails is listed in `Fit.skipped`, and the others are kept. If all fail, it raises.
    """
    require_regimes(settings)
    require_known_sources(settings.price_priors, market)
    began, executor = time.perf_counter(), executor or Executor()
    sectors, skipped = fittable_sectors(market)
    draws = settings.sampler.chains * settings.sampler.draws
    fills = (
        estimate_fill(market, settings),
        estimate_fill(market, settings, draws, named_generator(seed, "fill")),
    )
    fits = dict(finished or {})
    waiting = [sector for name, sector in sectors.items() if name not in fits]
    cores, failures, done = executor.cores_per_task(len(waiting)), [], 0

    def overall(*_: object) -> None:
        progress("Sectors", done / len(waiting))

    shown = progress if len(waiting) <= _MOST_BARS else overall
    if len(waiting) > 1:
        overall()
    # The BLAS thread limit is process-wide: a sector that ends must not lift it for the others.
    with cancelling(shown) as report, threadpool_limits(1):
        detail = silent if executor.scheduler else report
        tasks = {sector.name: (sector, settings, seed, fills, cores, detail) for sector in waiting}
        for name, outcome in executor.run(fit_sector, tasks):
            done += 1
            if isinstance(outcome, Exception):
                skipped[name] = f'Sector "{name}" {FAILED}: {type(outcome).__name__}: {outcome}'
                failures.append((skipped[name], outcome))
            else:
                fits[name] = outcome
                on_sector(name, outcome)
            if len(tasks) > 1:
                overall()
    if failures and not fits:
        raise SolverError(failures[0][0]) from failures[0][1]
    return Fit(
        market=market,
        settings=settings,
        seed=seed,
        sectors={name: fits[name] for name in sectors if name in fits},
        skipped=dict(sorted(skipped.items())),
        fill_assumed=fills[0].assumed,
        seconds={"sample": time.perf_counter() - began},
    )
