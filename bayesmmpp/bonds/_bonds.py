"""A set of bonds, and their arithmetic over arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.bonds._flows import (
    ACCRUED,
    DURATION,
    LIKELY_NOTICE_DAYS,
    NOTICE_DAYS,
    PRICE,
    SLOPE,
    YIELD,
    CashFlows,
)
from bayesmmpp.bonds._markets import MARKETS, Market
from bayesmmpp.bonds._schedules import as_days, cash_flows
from bayesmmpp.bonds._terms import DATES, Terms, as_table, complete


@dataclass(frozen=True, eq=False)
class Bonds:
    """Bonds' terms, with every assumption filled in.

    The methods take arrays that broadcast: `bond`, an index into `names`; `day`, the date of the
    trade in days since 1970; and a clean price in per cent of par, or a yield in per cent. They
    give NaN for a bond that is not modelled, and from the day on which it `ends`.

    Attributes
    ----------
    terms : pandas.DataFrame
        One row a bond, with the columns of a bonds file. Unknown text is empty. It also has `notch`
        (1 for AAA, up to 22), `is_subordinated`, `market`, `assumed` (the columns that were filled
        in) and `reason` (why the bond is not modelled, or empty).
    markets : dict
        The conventions of each `market`.
    """

    terms: pd.DataFrame
    markets: Mapping[str, Market]

    @classmethod
    def of(cls, terms: pd.DataFrame) -> Self:
        """Bonds from a table with the column `asset` and any other columns of a bonds file."""
        table = complete(terms)
        return cls(table, {name: MARKETS[name] for name in sorted(set(table["market"]))})

    def to_record(self) -> dict[str, Any]:
        """Plain values for JSON, with the conventions, so that later defaults change no run."""
        table = self.terms.assign(**{at: self.terms[at].dt.strftime("%Y-%m-%d") for at in DATES})
        return {
            "terms": table.astype(object).where(table.notna(), None).to_dict("list"),
            "markets": {
                name: asdict(market) | {"settlement": dict(market.settlement)}
                for name, market in self.markets.items()
            },
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        markets = {
            name: Market(**keys | {"settlement": tuple(sorted(keys["settlement"].items()))})
            for name, keys in record["markets"].items()
        }
        return cls(as_table(pd.DataFrame(record["terms"]).to_dict("records")), markets)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.terms["asset"])

    @cached_property
    def reasons(self) -> tuple[str, ...]:
        """Why each bond is not modelled, such as "its kind is floater"; empty where it is."""
        return tuple(self.terms["reason"])

    @cached_property
    def is_modelled(self) -> BoolArray:
        return np.array([not reason for reason in self.reasons], bool)

    @cached_property
    def ends(self) -> FloatArray:
        """The day each bond matures or was redeemed, in days since 1970; infinite if unknown."""
        return np.fmin(self._maturities, as_days(self.terms["redeemed"], np.inf))

    def with_assets(self, names: Iterable[str]) -> Self:
        """A copy with just the assets `names`, in order. One with no row gets empty terms."""
        rows = dict(zip(self.names, self.terms.to_dict("records"), strict=True))
        return replace(self, terms=as_table([rows.get(at) or vars(Terms(at)) for at in names]))

    def known_on(self, day: int) -> Self:
        """A copy that does not know of redemptions after `day`."""
        redeemed = self.terms["redeemed"]
        known = redeemed.where(as_days(redeemed) <= day)
        return replace(self, terms=self.terms.assign(redeemed=known))

    def without_model(self, reasons: Mapping[int, str]) -> Self:
        """A copy in which the bonds in `reasons`, by index, are marked as not modelled."""
        merged = [reasons.get(at, own) for at, own in enumerate(self.reasons)]
        return replace(self, terms=self.terms.assign(reason=merged)) if reasons else self

    def as_traded(self, today: int, discounts: ArrayLike = 0.0) -> Self:
        """A copy in which a bond callable `today` is always priced a year from its call.

        That is how such bonds trade. Each call price is lowered by its entry of `discounts`, in
        points. Use the copy for arithmetic only: do not store it, or report its yields.
        """
        is_callable = self.is_callable_now(np.arange(len(self.names)), today) & self.is_modelled
        if not is_callable.any():
            return self
        other = replace(self)
        notice, calls = (
            LIKELY_NOTICE_DAYS * is_callable,
            self._flows.call_price - np.asarray(discounts),
        )
        vars(other)["_flows"] = self._flows._replace(notice=notice, call_price=calls)
        return other

    def is_held_by_its_call(self, today: int, prices: FloatArray) -> BoolArray:
        """By bond: callable `today`, at a price above the call's, and over a year from maturity."""
        every = np.arange(len(self.names))
        is_long = self.years(every, today + LIKELY_NOTICE_DAYS) > 0
        is_above = prices > self.terms["call_price"].to_numpy()
        return self.is_callable_now(every, today) & is_above & is_long & self.is_modelled

    def yields(self, bond: ArrayLike, day: ArrayLike, price: ArrayLike) -> FloatArray:
        """The yield to worst, in per cent."""
        return self._measure(YIELD, bond, day, price)

    def prices(self, bond: ArrayLike, day: ArrayLike, yields: ArrayLike) -> FloatArray:
        """The clean price at a yield to worst: the inverse of `yields`. It is never below 0."""
        return self._measure(PRICE, bond, day, yields)

    def durations(self, bond: ArrayLike, day: ArrayLike, yields: ArrayLike) -> FloatArray:
        """The modified duration to worst, in years."""
        return self._measure(DURATION, bond, day, yields)

    def slopes(self, bond: ArrayLike, day: ArrayLike, yields: ArrayLike) -> FloatArray:
        """The derivative of `prices`, in points for one per cent of yield. It is negative."""
        return self._measure(SLOPE, bond, day, yields)

    def accrued(self, bond: ArrayLike, day: ArrayLike) -> FloatArray:
        """The interest accrued at settlement, in points."""
        return self._measure(ACCRUED, bond, day, 0.0)

    def years(self, bond: ArrayLike, day: ArrayLike) -> FloatArray:
        """The years to maturity, also of a bond that is not modelled."""
        bond, day = np.asarray(bond, np.int64), np.asarray(day)
        return np.where(day < self.ends[bond], (self._maturities[bond] - day) / 365.25, np.nan)

    def is_callable_now(self, bond: ArrayLike, day: ArrayLike) -> BoolArray:
        """Whether notice of a call could be given: from 30 days before the first call date."""
        bond, day = np.asarray(bond, np.int64), np.asarray(day)
        return (day + NOTICE_DAYS >= self._calls[bond]) & (day < self.ends[bond])

    @cached_property
    def _maturities(self) -> FloatArray:
        """Maturities in days since 1970. NaN for a perpetual, or a date no later than issue."""
        terms = self.terms
        is_void = (terms["kind"] == "perpetual") | (terms["maturity"] <= terms["issue_date"])
        return as_days(terms["maturity"].mask(is_void))

    @cached_property
    def _calls(self) -> FloatArray:
        calls = as_days(self.terms["call_date"], np.inf)
        return np.where(calls >= self._maturities, np.inf, calls)

    @cached_property
    def _flows(self) -> CashFlows:
        return cash_flows(self.terms, self.markets, self.ends)

    def _measure(
        self, wanted: int, bond: ArrayLike, day: ArrayLike, given: ArrayLike
    ) -> FloatArray:
        # Indexing checks the bounds, which the kernel does not.
        bond = np.arange(len(self.names))[np.asarray(bond, np.int64)]
        arrays = np.broadcast_arrays(bond, np.asarray(day, np.int64), np.asarray(given, float))
        found = np.full(arrays[0].size, np.nan)
        if self.is_modelled.any():
            from bayesmmpp.bonds._kernel import measure

            found = measure(self._flows, wanted, *(each.flatten() for each in arrays))
        return np.where(np.isfinite(found), found, np.nan).reshape(arrays[0].shape)
