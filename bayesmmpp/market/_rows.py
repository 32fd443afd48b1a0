"""The rows of a log and of its price files as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._stamps import to_stamps

_NOBODY = frozenset(
    {"", "-", "?", "n/a", "na", "none", "null", "unknown", "undisclosed", "anon", "anonymous"}
    | {"other", "client", "customer", "dealer"}
)
# TRACE reports the kind of counterparty: customer, dealer, affiliate or trading system.
_KINDS_OF_PARTY = frozenset("cdat")
NEARLY_ALL = 0.9
"""A column that is so nearly all one name, or all different ones, tells no clients apart."""


@dataclass(frozen=True, eq=False)
class Rows:
    """A table as arrays of one length. `asset` is an index into a list of names."""

    stamp: IntArray
    asset: IntArray

    def __len__(self) -> int:
        return len(self.stamp)

    def take(self, which: IntArray | BoolArray | slice) -> Self:
        return type(self)(**{name: column[which] for name, column in vars(self).items()})

    def in_time_order(self) -> Self:
        return self.take(np.argsort(self.stamp, kind="stable"))

    def by_asset(self, assets: int) -> list[Self]:
        grouped = self.take(np.argsort(self.asset, kind="stable"))
        edges = np.searchsorted(grouped.asset, np.arange(assets + 1))
        return [grouped.take(slice(edges[k], edges[k + 1])) for k in range(assets)]


@dataclass(frozen=True, eq=False)
class Prints(Rows):
    """Rows with prices, in order of time."""

    mid: FloatArray
    bid: FloatArray
    ask: FloatArray

    @property
    def mids(self) -> FloatArray:
        """Each row's mid, else the midpoint of its bid and ask."""
        usable = (self.ask >= self.bid) & (self.bid != 0)
        return np.where(np.isnan(self.mid) & usable, (self.bid + self.ask) / 2, self.mid)


@dataclass(frozen=True, eq=False)
class Filed(Prints):
    """Rows of the price files, each with the name of its source."""

    vendor: np.ndarray


@dataclass(frozen=True, eq=False)
class Requests(Prints):
    """`sector` is an index like `asset`; `client` is a number, and -1 where there is none.

    `is_trade` says that the quote is known to have traded: it won, or it is on a tape.
    """

    sector: IntArray
    client: IntArray
    is_ask: BoolArray
    quote: FloatArray
    won: FloatArray
    is_trade: BoolArray
    line: IntArray


def read_requests(
    frame: pd.DataFrame, zone: str | None, homes: Mapping[str, str | None], sectors: Sequence[str]
) -> Requests:
    """A log's requests for the assets in `homes`, which gives each one's sector.

    Their `asset` indexes `homes`, and their `sector` indexes `sectors`.
    """
    asset, numbers = _indices(frame["asset"], list(homes)), {x: k for k, x in enumerate(sectors)}
    requests = Requests(
        stamp=to_stamps(frame["time"], zone),
        asset=asset,
        sector=np.array([*(numbers.get(home or "", -1) for home in homes.values()), -1])[asset],
        client=_client_numbers(frame["client"]),
        is_ask=frame["is_ask"].to_numpy(bool),
        is_trade=frame["is_trade"].to_numpy(bool),
        line=frame["line"].to_numpy(np.int64),
        **{name: _numbers(frame[name]) for name in ("mid", "bid", "ask", "quote", "won")},
    )
    return requests.take(asset >= 0).in_time_order()


def read_prints(frame: pd.DataFrame | None, assets: Sequence[str], zone: str | None) -> Filed:
    """The rows of the price files that are about `assets`."""
    if frame is None or frame.empty:
        none, nothing = np.empty(0, np.int64), np.empty(0)
        return Filed(none, none, nothing, nothing, nothing, np.empty(0, object))
    asset = _indices(frame["asset"], assets)
    mid, bid, ask = (_numbers(frame[name]) for name in ("mid", "bid", "ask"))
    stamps, vendors = to_stamps(frame["time"], zone), frame["source"].to_numpy(object)
    return Filed(stamps, asset, mid, bid, ask, vendors).take(asset >= 0).in_time_order()


def read_dealer_trades(
    frame: pd.DataFrame | None, assets: Sequence[str], zone: str | None
) -> Prints:
    """The trades between dealers in `assets`. No client pays a spread, so each is a `mid`."""
    if frame is not None:
        frame = frame.assign(mid=frame["price"], bid=np.nan, ask=np.nan, source="trades")
    return read_prints(frame, assets, zone)


def names_clients(column: pd.Series) -> bool:
    """Whether the column tells clients apart.

    It does not if nearly every row that names a client names the same one, or only its kind.
    """
    rows = column.value_counts(sort=False)
    rows = rows.groupby(rows.index.astype(str).str.strip().str.lower()).sum()
    names = set(rows.index[rows > 0])
    if not names or ("c" in names and names <= _KINDS_OF_PARTY):
        return False
    return bool(rows.max() < NEARLY_ALL * rows.sum())


def _indices(column: pd.Series, names: Sequence[str]) -> IntArray:
    """Each row's index into `names`; -1 if it is not among them."""
    codes, values = pd.factorize(column)
    found = pd.Index(names, dtype=object).get_indexer(pd.Index(values.astype(str), dtype=object))
    return np.append(found, -1)[codes]


def _client_numbers(column: pd.Series) -> IntArray:
    codes, values = pd.factorize(column)
    nobody = values.astype(str).str.strip().str.lower().isin(_NOBODY)
    return np.where(np.append(nobody, True)[codes], -1, codes)


def _numbers(column: pd.Series) -> FloatArray:
    values = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)
