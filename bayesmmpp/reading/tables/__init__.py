"""The small tables: bonds' terms, government curves, rates of exchange and decisions on marks."""
