"""Bonds' terms, and what follows from them: cash flows, yield, price, duration and accrued."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.bonds._bonds import Bonds
    from bayesmmpp.bonds._contradictions import check_against_prices
    from bayesmmpp.bonds._markets import home_currency
    from bayesmmpp.bonds._terms import describe_assumptions
    from bayesmmpp.bonds._words import read_day_count, read_frequency, read_kind, read_notch
else:
    __getattr__, __dir__ = front_door(__name__)
