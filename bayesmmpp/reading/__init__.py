"""Files as users save them, read into an `RFQLog`."""

from bayesmmpp.reading._as_of import read_time
from bayesmmpp.reading._bonds import read_bonds
from bayesmmpp.reading._curves import read_curves
from bayesmmpp.reading._look_ahead import known_at
from bayesmmpp.reading._positions import read_positions
from bayesmmpp.reading._read import read_rfqs
from bayesmmpp.reading._table_file import TableFile

__all__ = [
    "TableFile",
    "known_at",
    "read_bonds",
    "read_curves",
    "read_positions",
    "read_rfqs",
    "read_time",
]
