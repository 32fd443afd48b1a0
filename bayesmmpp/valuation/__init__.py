"""From draws to price distributions, their summaries, and a book."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.valuation._changes import PARENT_TABLE, book_changes, require_earlier
    from bayesmmpp.valuation._explain import explain, explain_all
    from bayesmmpp.valuation._explanation import CAUSES, Explanation
    from bayesmmpp.valuation._flag_rules import with_flag
    from bayesmmpp.valuation._flags import CHECK_FAILED, GRAVE, SURELY, explain_flag
    from bayesmmpp.valuation._grade import GRADES, SMALL_STAKE, UNPRICED, WEAKEST
    from bayesmmpp.valuation._groups import GROUP_TABLE, STALE, groups_of, whole_days
    from bayesmmpp.valuation._history import locate, price_history
    from bayesmmpp.valuation._live import LiveFilter
    from bayesmmpp.valuation._mids import with_mids
    from bayesmmpp.valuation._mixture import Mixture, sample_quantiles, sum_of_sectors
    from bayesmmpp.valuation._pricer import Pricer
    from bayesmmpp.valuation._rows import NO_OFFSET, NO_PRICE, Moment
    from bayesmmpp.valuation._sector_prices import PricedOffsets, SectorPrices, price_offsets_alone
    from bayesmmpp.valuation._stored import StoredValuation
    from bayesmmpp.valuation._value import (
        Valuation,
        checked_level,
        holding,
        price_changes,
        price_fit,
        true_mids,
        whole_prices,
        with_parent,
        with_priced_parent,
    )
    from bayesmmpp.valuation._whole import WholePrices
else:
    __getattr__, __dir__ = front_door(__name__)
