"""From draws to price distributions, their summaries, and a book."""
