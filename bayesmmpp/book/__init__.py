"""Positions and a valuation → the book's value, its adjustments, and the test of its marks."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.book._book import Book, price_book, stored_book
    from bayesmmpp.book._input import completed, holds, read_book
    from bayesmmpp.book._verification import BIAS_LEVEL
else:
    __getattr__, __dir__ = front_door(__name__)
