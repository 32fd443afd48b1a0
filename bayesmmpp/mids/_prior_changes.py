"""The settings' `[price_priors]`, checked before anything is fitted, so that none is ignored."""

import difflib
import re
from collections.abc import Mapping

from bayesmmpp._errors import InputError
from bayesmmpp.market import Market, listing
from bayesmmpp.mids._likelihood import Likelihood
from bayesmmpp.mids._parameters import BY_SOURCE, SHARED

Changes = Mapping[str, tuple[float, float]]


def require_known_parameters(changes: Changes) -> None:
    known = {each.name: each for each in (*SHARED, *BY_SOURCE)}
    for key, (median, _) in changes.items():
        name = re.sub(r"\[.+\]$", "", key)
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            cure = f'Did you mean "{close[0]}"?' if close else f"There are {', '.join(known)}."
            raise InputError(f'price_priors: there is no "{key}". {cure}')
        if key != name and known[name] in SHARED:
            raise InputError(f'price_priors: "{key}" is the same for all sources. Write "{name}".')
        if known[name].is_share and median >= 1:
            raise InputError(
                f'price_priors: "{key}" is a share, so its median must be under 1, not {median:g}.'
            )


def require_known_sources(changes: Changes, market: Market) -> None:
    named = {key: key[key.index("[") + 1 : -1] for key in changes if "[" in key}
    sources = Likelihood.of(market, market.as_of.value, {}).priors.sources if named else ()
    for key, source in named.items():
        if source not in sources:
            is_minor = any(each.name == source for each in market.print_sources)
            cause = "has too few prints for parameters of its own" if is_minor else "has no print"
            raise InputError(
                f'price_priors: in "{key}", the source "{source}" {cause}. Name one of '
                f"{listing(sources) or 'none'}, or leave the brackets out for all sources."
            )
