"""The whole jobs behind the commands: from a log to a run folder."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from bayesmmpp._executor import Executor
from bayesmmpp._progress import Progress, silent, stage
from bayesmmpp._stages import checked, priced, timed
from bayesmmpp.bayes import Fit, fit_market
from bayesmmpp.book import Book, price_book
from bayesmmpp.em import fittable_sectors
from bayesmmpp.market import Market
from bayesmmpp.reading import Source
from bayesmmpp.runs._checkpoint import Checkpoint
from bayesmmpp.runs._destination import Destination
from bayesmmpp.runs._save import kept_notice, with_inputs
from bayesmmpp.runs._write import WRITING, write_run
from bayesmmpp.settings import Settings
from bayesmmpp.valuation import Valuation, checked_level, require_earlier, with_priced_parent


@dataclass(frozen=True, eq=False)
class Job:
    """What a run should hold, where it goes, and who hears of it on the way.

    `began` is when the command did, by `time.perf_counter`.
    """

    destination: Destination
    level: float = 0.9
    positions: pd.DataFrame | None = None
    excel: bool = False
    backtest: bool = False
    compare: bool = False
    command: str | None = None
    inputs: Mapping[str, Source | None] = field(default_factory=dict)
    attachments: Mapping[str, bytes] = field(default_factory=dict)
    executor: Executor = field(default_factory=Executor)
    progress: Progress = silent
    notify: Callable[[str], None] = lambda message: None
    began: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        checked_level(self.level)

    def run(
        self, market: Market, settings: Settings, seed: int | None, parent: Fit | None = None
    ) -> tuple[Valuation, Book | None]:
        """`parent` is an earlier run to measure changes from."""
        fittable_sectors(market)
        if (self.backtest or self.compare) and not market.sectors:
            self.notify(
                "With no log, --backtest and --compare have no model of the flow to test. The "
                "command `backtest` scores the prices."
            )
        if parent is not None:
            require_earlier(parent.market, market)
        checkpoint = Checkpoint(self.destination.workshop, market, settings, seed)
        if checkpoint.finished:
            self.notify(
                f"Resuming: {len(checkpoint.finished)} finished sectors are not sampled again."
            )
        fit = fit_market(
            market, settings, checkpoint.seed, self.executor, self.progress,
            checkpoint.finished, checkpoint.keep,
        )  # fmt: skip
        drawn = f" --seed {fit.seed}" if seed is None else ""
        return self.write(
            replace(fit, unpriced_parent=parent), self.command and self.command + drawn
        )

    def write(self, fit: Fit, command: str | None) -> tuple[Valuation, Book | None]:
        fit = with_inputs(with_priced_parent(fit), self.inputs)
        read = time.perf_counter() - self.began - sum(fit.seconds.values())
        fit = replace(fit, seconds={"read": read, **fit.seconds})
        if self.positions is not None:
            fit = replace(fit, market=fit.market.holding(self.positions["asset"]))
        valuation = priced(fit, self.level, self.executor, self.progress)
        if not fit.is_checked:
            valuation = checked(
                valuation, self.executor, self.progress, self.backtest, self.compare
            )
        book, began = None, time.perf_counter()
        if self.positions is not None:
            with stage(self.progress, name := "Valuing the book"):
                book = price_book(valuation, self.positions, report=partial(self.progress, name))
            valuation = timed(valuation, "book", began)
        with stage(self.progress, WRITING):
            contents = valuation, book, self.positions, self.excel, command, self.attachments
            files = partial(
                write_run, *contents, threads=self.executor.cores, progress=self.progress
            )
            if kept := self.destination.publish(files):
                self.notify(kept_notice(kept))
        return valuation, book
