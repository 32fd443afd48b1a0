"""Synthetic markets, written as a user's files would be, with the truth behind them."""
