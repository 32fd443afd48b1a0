"""Bonds' terms, and what follows from them: cash flows, yield, price, duration and accrued."""

from bayesmmpp.bonds._bonds import Bonds
from bayesmmpp.bonds._contradictions import check_against_prices
from bayesmmpp.bonds._terms import describe_assumptions
from bayesmmpp.bonds._words import read_day_count, read_frequency, read_kind, read_notch

__all__ = [
    "Bonds",
    "check_against_prices",
    "describe_assumptions",
    "read_day_count",
    "read_frequency",
    "read_kind",
    "read_notch",
]
