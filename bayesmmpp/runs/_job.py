"""The whole jobs behind the commands: from a log to a run folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from bayesmmpp._executor import Executor
from bayesmmpp._progress import Progress, silent
from bayesmmpp._stages import checked, priced
from bayesmmpp.bayes import Fit, fit_market
from bayesmmpp.book import Book, price_book
from bayesmmpp.em import fittable_sectors
from bayesmmpp.market import Market
from bayesmmpp.reading import Source
from bayesmmpp.runs._checkpoint import Checkpoint
from bayesmmpp.runs._destination import Destination
from bayesmmpp.runs._save import kept_notice, run_files, with_inputs
from bayesmmpp.settings import Settings
from bayesmmpp.valuation import Valuation, checked_level, require_earlier, with_priced_parent


@dataclass(frozen=True, eq=False)
class Job:
    """What a run should hold, where it goes, and who hears of it on the way."""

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
        self.progress("Pricing", 0.0)
        fit = with_inputs(with_priced_parent(fit), self.inputs)
        if self.positions is not None:
            fit = replace(fit, market=fit.market.holding(self.positions["asset"]))
        valuation = priced(fit, self.level, self.executor, self.progress)
        if not fit.is_checked:
            self.progress("Checking", 0.0)
            valuation = checked(
                valuation, self.executor, self.progress, self.backtest, self.compare
            )
        book = None if self.positions is None else price_book(valuation, self.positions)
        self.progress("Writing the run", 0.0)
        files = run_files(valuation, book, self.positions, self.excel, command, self.attachments)
        if kept := self.destination.publish(files):
            self.notify(kept_notice(kept))
        self.progress("Writing the run", 1.0)
        return valuation, book
