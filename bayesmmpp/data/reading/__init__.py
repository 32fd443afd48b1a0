"""Files as users save them, read into an `RFQLog`."""

from bayesmmpp.data.reading._read import read_rfqs, read_time

__all__ = ["read_rfqs", "read_time"]
