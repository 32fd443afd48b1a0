"""Fair prices for illiquid bonds, with their uncertainty, from a log of requests for quote.

The job is `read_rfqs`, `fit`, `value` and `save`, in that order. Each one's example continues the
one before, and the first reads the market that the example of `simulate_market` makes.

The public names are those of `__all__` here and in `bayesmmpp.bayes`, `bayesmmpp.checks` and
`bayesmmpp.plots`. Each is imported on first use, so that the command line starts at once.
"""

from time import time as _time
from typing import TYPE_CHECKING as _TYPE_CHECKING

from bayesmmpp._doors import front_door as _front_door
from bayesmmpp._errors import FitWarning, InputError, SolverError
from bayesmmpp._home import lend_folders as _lend_folders
from bayesmmpp._version import __version__

_IMPORTED_AT = _time()  # For `_compiled.py`, which caches nothing once the source has changed.
_lend_folders()

if _TYPE_CHECKING:
    from bayesmmpp import bayes, checks, plots
    from bayesmmpp.api import (
        backtest,
        build_model,
        build_price_model,
        fit,
        fit_em,
        from_trace,
        value,
        value_book,
    )
    from bayesmmpp.bayes import Fit
    from bayesmmpp.book import Book
    from bayesmmpp.checks import Backtest
    from bayesmmpp.em import PointFit
    from bayesmmpp.mmpp import MMPP, Activity, Events
    from bayesmmpp.pricing import FillCurve, ftp_quotes
    from bayesmmpp.reading import RFQLog, read_rfqs
    from bayesmmpp.runs import load, revalue, save, verify
    from bayesmmpp.simulation import simulate_market
    from bayesmmpp.valuation import Explanation, LiveFilter, Valuation, explain, price_history
else:
    __getattr__, __dir__ = _front_door(__name__)

__all__ = [
    "MMPP",
    "Activity",
    "Backtest",
    "Book",
    "Events",
    "Explanation",
    "FillCurve",
    "Fit",
    "FitWarning",
    "InputError",
    "LiveFilter",
    "PointFit",
    "RFQLog",
    "SolverError",
    "Valuation",
    "__version__",
    "backtest",
    "build_model",
    "build_price_model",
    "explain",
    "fit",
    "fit_em",
    "from_trace",
    "ftp_quotes",
    "load",
    "price_history",
    "read_rfqs",
    "revalue",
    "save",
    "simulate_market",
    "value",
    "value_book",
    "verify",
]  # fmt: skip
