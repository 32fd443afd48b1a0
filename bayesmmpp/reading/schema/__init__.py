"""What a table's columns mean: `propose` works it out, and `apply` follows it with no guess."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.reading.schema._apply import Values, apply, is_filled
    from bayesmmpp.reading.schema._calendar import ORDER_WORDS
    from bayesmmpp.reading.schema._choose import BY_CONFIG, BY_VALUES
    from bayesmmpp.reading.schema._parsed import parsed
    from bayesmmpp.reading.schema._propose import LARGEST_FRACTION, missing_role, propose
    from bayesmmpp.reading.schema._roles import VAGUE, Role, Roles
    from bayesmmpp.reading.schema._schema import Column, Schema
    from bayesmmpp.reading.schema._times import Times, read_times
else:
    __getattr__, __dir__ = front_door(__name__)
