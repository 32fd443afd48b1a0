"""A vendor's next file often has another name, such as tomorrow's date. It is the same source."""

import re
from dataclasses import replace

import pandas as pd

from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._market import Market
from bayesmmpp.market._own_sources import sounds_own
from bayesmmpp.reading import UNNAMED_VENDOR, RFQLog, stem_of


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
            alike = [each for each in absent if sounds_own(each) == sounds_own(name)]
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
