"""Which sources are the desk's own, and so no evidence for its marks."""

import re

from bayesmmpp._errors import InputError
from bayesmmpp.market._ledger import listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import LOG_SOURCES
from bayesmmpp.settings import Settings

# Markit and MarketAxess are vendors.
_OWN_WORDS = re.compile(
    r"(?<![a-z])(over?rid+en?s?|ovr|mark(s|ed)?|manual|desk|traders?|internal|in ?house|own|fo"
    r"|front ?office)(?![a-z])"
)


def own_sources(market: Market, settings: Settings) -> tuple[str, ...]:
    """Those that the settings name. By default, the log's quotes; its mids, unless most come with
    a composite bid and ask; and any vendor with a name such as "Override".
    """
    own = settings.sources.own
    if own is None:
        own = ("quotes", *["log"] * (market.history.composite_lead <= 0), *_named_as_own(market))
    return tuple(source.name for source in market.print_sources if source.name in own)


def source_warnings(market: Market, settings: Settings) -> list[str]:
    """Of the vendors that count as the desk's own by their name. A misspelt source is refused."""
    own, known = settings.sources.own, [source.name for source in market.print_sources]
    if unknown := set(own or ()) - {*known, *(source.name for source in LOG_SOURCES)}:
        raise InputError(
            f"[sources] own: no price is from {listing(sorted(unknown))}. The sources are "
            f"{listing(known)}."
        )
    if own is None and (names := listing(_named_as_own(market))):
        return [
            f"By their name, the prices from {names} are taken for the desk's own, and verify no "
            "mark. If they are market data, list the desk's sources as own under [sources]."
        ]
    return []


def _named_as_own(market: Market) -> list[str]:
    vendors = (source.name for source in market.print_sources if source.kind == "vendor")
    return list(filter(sounds_own, vendors))


def sounds_own(name: str) -> bool:
    return bool(_OWN_WORDS.search(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", name).casefold()))
