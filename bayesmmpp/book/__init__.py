"""Positions and a valuation → the book's value, its adjustments, and the test of its marks."""

from bayesmmpp.book._book import Book, price_book, stored_book
from bayesmmpp.book._input import read_book
from bayesmmpp.book._verification import BIAS_LEVEL

__all__ = ["BIAS_LEVEL", "Book", "price_book", "read_book", "stored_book"]
