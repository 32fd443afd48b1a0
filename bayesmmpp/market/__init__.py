"""From an `RFQLog` to a `Market`: the trading clock, the events and the prices."""

from bayesmmpp.market._asset import Asset
from bayesmmpp.market._market import Market
from bayesmmpp.market._prints import PrintSource, PrintTable

__all__ = ["Asset", "Market", "PrintSource", "PrintTable"]
