"""Fair prices for illiquid bonds, with their uncertainty, from a log of requests for quote.

The job is `read_rfqs`, `fit`, `value` and `save`, in that order. Their examples carry on from one
another, and start from the market in that of `simulate_market`.

The public names are those of `__all__` here and in `bayesmmpp.bayes`, `bayesmmpp.checks` and
`bayesmmpp.plots`. Each is imported on first use, so that the command line starts at once.
"""

from importlib import import_module as _import_module
from time import time as _time
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from bayesmmpp._errors import FitWarning, InputError, SolverError
from bayesmmpp._home import lend_folders as _lend_folders
from bayesmmpp._version import __version__

_IMPORTED_AT = _time()  # For `_compiled.py`, which caches nothing once the source has changed.
_lend_folders()

if _TYPE_CHECKING:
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
    from bayesmmpp.bayes._fit import Fit
    from bayesmmpp.book import Book
    from bayesmmpp.checks._walk_forward import Backtest
    from bayesmmpp.em._point import PointFit
    from bayesmmpp.mmpp._activity import Activity
    from bayesmmpp.mmpp._events import Events
    from bayesmmpp.mmpp._process import MMPP
    from bayesmmpp.pricing._fill import FillCurve
    from bayesmmpp.pricing._quotes import ftp_quotes
    from bayesmmpp.reading import read_rfqs
    from bayesmmpp.reading._log import RFQLog
    from bayesmmpp.runs._load import load
    from bayesmmpp.runs._revalue import revalue
    from bayesmmpp.runs._save import save
    from bayesmmpp.runs._verify import verify
    from bayesmmpp.simulation._market import simulate_market
    from bayesmmpp.valuation._history import price_history
    from bayesmmpp.valuation._live import LiveFilter
    from bayesmmpp.valuation._value import Valuation

_HOMES = {
    "reading._log": ["RFQLog"],
    "reading": ["read_rfqs"],
    "em._point": ["PointFit"],
    "bayes._fit": ["Fit"],
    "mmpp._activity": ["Activity"],
    "mmpp._events": ["Events"],
    "mmpp._process": ["MMPP"],
    "pricing._fill": ["FillCurve"],
    "pricing._quotes": ["ftp_quotes"],
    "runs._load": ["load"],
    "runs._revalue": ["revalue"],
    "runs._save": ["save"],
    "checks._walk_forward": ["Backtest"],
    "api": [
        "backtest",
        "build_model",
        "build_price_model",
        "fit",
        "fit_em",
        "from_trace",
        "value",
        "value_book",
    ],
    "runs._verify": ["verify"],
    "simulation._market": ["simulate_market"],
    "book": ["Book"],
    "valuation._live": ["LiveFilter"],
    "valuation._history": ["price_history"],
    "valuation._value": ["Valuation"],
}

__all__ = [
    "MMPP",
    "Activity",
    "Backtest",
    "Book",
    "Events",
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


def __getattr__(name: str) -> _Any:
    if name in ("bayes", "checks", "plots"):
        return _import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
