"""What a table's columns mean: `propose` works it out, and `apply` follows it with no guess."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.reading.schema._apply import Times, Values, apply, is_filled, read_times
    from bayesmmpp.reading.schema._choose import BY_CONFIG, BY_NAME, BY_VALUES
    from bayesmmpp.reading.schema._kinds import (
        AMOUNTS,
        BONDS,
        CURVES,
        DECISIONS,
        FIRST_LAST_PRICE,
        LISTS,
        NAMES,
        PATTERNS,
        POSITIONS,
        PRICE_ROLES,
        PRICES,
        RATES,
        REQUESTS,
        price_roles,
        request_roles,
    )
    from bayesmmpp.reading.schema._propose import (
        LARGEST_FRACTION,
        ORDER_WORDS,
        missing_role,
        propose,
    )
    from bayesmmpp.reading.schema._schema import VAGUE, Roles, Schema
else:
    __getattr__, __dir__ = front_door(__name__)
