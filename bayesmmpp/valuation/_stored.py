"""The valuation of a loaded run: its own tables, with nothing fitted or priced."""

from functools import cached_property
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from bayesmmpp.bayes import Fit, Stored
from bayesmmpp.valuation._value import Valuation, price_fit


class StoredValuation(Valuation):
    """Its tables are the run's. Anything else comes from `live`, which is priced on first use."""

    _stored: Stored

    def __new__(cls, fit: Fit, stored: Stored | None = None, **fields: Any) -> Any:
        """Give a plain `Valuation` when called by `dataclasses.replace`, with no `stored`."""
        return Valuation(fit, **fields) if stored is None else super().__new__(cls)

    def __init__(self, fit: Fit, stored: Stored) -> None:
        vars(self).update(fit=fit, level=stored.level, _stored=stored)

    @property
    def table(self) -> pd.DataFrame:
        return self._stored.table("valuation")

    @property
    def evidence(self) -> pd.DataFrame:
        return self._stored.table("evidence")

    @property
    def changes(self) -> pd.DataFrame:
        return self._stored.table("changes")

    @cached_property
    def live(self) -> Valuation:
        with threadpool_limits(1):
            return price_fit(self.fit, self.level)

    def __getattr__(self, name: str) -> Any:
        if name not in Valuation.__dataclass_fields__:
            raise AttributeError(name)
        return getattr(self.live, name)
