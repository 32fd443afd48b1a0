"""What a table's columns mean: `propose` works it out, and `apply` follows it with no guess."""

from bayesmmpp.reading.schema._apply import Values, apply, is_filled
from bayesmmpp.reading.schema._propose import LARGEST_FRACTION, propose
from bayesmmpp.reading.schema._schema import Column, Role, Roles, Schema

__all__ = [
    "LARGEST_FRACTION",
    "Column",
    "Role",
    "Roles",
    "Schema",
    "Values",
    "apply",
    "is_filled",
    "propose",
]
