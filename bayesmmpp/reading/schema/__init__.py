"""What a table's columns mean: `propose` works it out, and `apply` follows it with no guess."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.reading.schema._apply import Values, apply, is_filled
    from bayesmmpp.reading.schema._propose import LARGEST_FRACTION, propose
    from bayesmmpp.reading.schema._schema import Column, Role, Roles, Schema
else:
    __getattr__, __dir__ = front_door(__name__)
