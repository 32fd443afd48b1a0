"""From an `RFQLog` to a `Market`: the trading clock, the events and the prices."""

from bayesmmpp.market._asset import Asset
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import PrintSource, PrintTable
from bayesmmpp.market._source_summaries import source_summaries

__all__ = ["Asset", "Market", "PrintSource", "PrintTable", "source_summaries"]
