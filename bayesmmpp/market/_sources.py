"""The sources of prints: which are the desk's own, which a new file continues, and their totals."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import LOG_SOURCES
from bayesmmpp.market._stamps import to_times
from bayesmmpp.reading import UNNAMED_VENDOR, RFQLog, stem_of
from bayesmmpp.settings import Settings

# Markit and MarketAxess are vendors.
_OWN_WORDS = re.compile(
    r"(?<![a-z])(over?rid+en?s?|ovr|mark(s|ed)?|manual|desk|traders?|internal|in ?house|own|fo"
    r"|front ?office)(?![a-z])"
)


def own_sources(market: Market, settings: Settings) -> tuple[str, ...]:
    """The desk's own sources, which are no evidence for its marks: those that the settings name.

    By default they are the log's quotes; its mids, unless most come with a composite bid and ask;
    and any vendor with a name such as "Override".
    """
    own = settings.sources.own
    if own is None:
        own = ("quotes", *["log"] * (market.history.composite_lead <= 0), *_named_as_own(market))
    return tuple(source.name for source in market.print_sources if source.name in own)


def check_own_sources(market: Market, settings: Settings, ledger: Ledger) -> None:
    """Refuse a misspelt source, and warn of vendors that count as the desk's own by their name."""
    own, known = settings.sources.own, [source.name for source in market.print_sources]
    if unknown := set(own or ()) - {*known, *(source.name for source in LOG_SOURCES)}:
        raise InputError(
            f"[sources] own: no price is from {listing(sorted(unknown))}. The sources are "
            f"{listing(known)}."
        )
    if own is None and (names := listing(_named_as_own(market))):
        ledger.warn(
            f"By their name, the prices from {names} are taken for the desk's own, and verify no "
            "mark. If they are market data, list the desk's sources as own under [sources]."
        )


def _named_as_own(market: Market) -> list[str]:
    vendors = (source.name for source in market.print_sources if source.kind == "vendor")
    return [name for name in vendors if name in ("quotes", "log") or _sounds_own(name)]


def _sounds_own(name: str) -> bool:
    return bool(_OWN_WORDS.search(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", name).casefold()))


def under_known_names(market: Market, log: RFQLog, ledger: Ledger) -> RFQLog:
    """`log`, in which a price file with a new name continues a vendor that the log lacks.

    That is the one whose name differs only in digits; or else the only one, for the only new file.
    A name from a Source column is the user's word, and stays.
    """
    if log.prices is None:
        return log
    given = set(log.prices["source"])
    known = {source.name for source in market.print_sources if source.kind == "vendor"}
    stems = {stem_of(source.name) for source in log.sources} | {UNNAMED_VENDOR}
    new, absent = sorted((given - known) & stems), sorted(known - given)
    names = {}
    for name in new:
        alike = [each for each in absent if _letters(each) == _letters(name)]
        if not alike and len(new) == 1:
            alike = [each for each in absent if _sounds_own(each) == _sounds_own(name)]
        if len(alike) == 1:
            names[name] = alike[0]
            ledger.note(f'The price file "{name}" is taken to continue the source "{alike[0]}".')
    if (added := sorted(given - known - {*names})) and (
        gone := sorted({*absent} - {*names.values()})
    ):
        ledger.note(
            f"The run has no source {listing(added)}, so it counts as a new one. To continue "
            f"{listing(gone)}, keep the file's name, or give it a Source column."
        )
    renamed = pd.Categorical(log.prices["source"].astype(object).replace(names))
    return replace(log, prices=log.prices.assign(source=renamed)) if names else log


def _letters(name: str) -> str:
    return re.sub(r"[\W\d_]", "", name).casefold()


class SourceSummary(NamedTuple):
    """`sided` counts the `prints` that lie on one side of the mid, and `lost` the lost quotes."""

    name: str
    kind: str
    prints: int
    sided: int
    lost: int
    assets: int
    first: pd.Timestamp
    last: pd.Timestamp


def source_summaries(market: Market) -> list[SourceSummary]:
    found = []
    for number, source in enumerate(market.print_sources):
        own = market.prints.take(market.prints.source == number)
        first, last = to_times(own.stamp[[0, -1]], market.clock.zone)
        sided, lost = int(np.count_nonzero(own.side)), int(own.is_lost.sum())
        assets = len(np.unique(own.asset))
        found.append(SourceSummary(*source, len(own), sided, lost, assets, first, last))
    return found
