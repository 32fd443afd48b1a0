"""The micro-price and the fair transfer price, from arrays of parameters."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.pricing._fill import PAPER_ALPHA, PAPER_BETA, FillCurve, riskless_spread
    from bayesmmpp.pricing._fill_fit import fill_is_identified, fit_fill, sample_fill
    from bayesmmpp.pricing._ftps import asset_quotes
    from bayesmmpp.pricing._offsets import (
        MEASURES,
        THINNEST_SIDE,
        Offsets,
        price_offsets,
        state_imbalances,
    )
    from bayesmmpp.pricing._parameters import FlowState, Parameters
    from bayesmmpp.pricing._plausible import (
        LARGEST_MOVE,
        MOST_ABSURD_DRAWS,
        largest_offset,
        plausible,
    )
    from bayesmmpp.pricing._quotes import ftp_quotes
    from bayesmmpp.pricing._state import purchases_until, state_after, state_at_as_of, states_at
else:
    __getattr__, __dir__ = front_door(__name__)
