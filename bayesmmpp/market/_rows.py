"""The rows of a log as arrays, cut to a stretch of time before anything looks at them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp.market._ledger import Ledger, listing
from bayesmmpp.market._stamps import DAY, day_date, to_local, to_stamps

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


@dataclass(frozen=True, eq=False)
class Universe:
    """The names of the assets and the sectors, and each asset's sector.

    An asset with no flow has the index after the last sector.
    """

    assets: list[str]
    sectors: list[str]
    sector_of: IntArray


def read_requests(
    frame: pd.DataFrame, zone: str | None, ledger: Ledger, known: Mapping[str, str] | None = None
) -> tuple[Requests, Universe]:
    """A log's requests as arrays in order of time, and the assets and sectors that they index.

    An asset goes to its `known` sector, else to the one under which it has most requests. With no
    column `is_trade`, every quote that did not lose is a trade.
    """
    asset, assets = _encode(frame["asset"])
    listed, labels = _encode(frame["sector"])
    pairs = np.bincount(asset * len(labels) + listed, minlength=len(assets) * len(labels))
    votes = pairs.reshape(len(assets), len(labels))
    homes = [
        (known or {}).get(name) or labels[row.argmax()]
        for name, row in zip(assets, votes, strict=True)
    ]
    sectors = sorted(set(homes))
    sector_of = np.array([sectors.index(home) for home in homes], dtype=np.int64)
    as_listed = np.array([sectors.index(n) if n in sectors else -1 for n in labels], dtype=np.int64)
    moved = sector_of[asset] != as_listed[listed]
    if moved.any():
        ledger.count("requests moved to their asset's sector", moved.sum())
        names = listing(assets[k] for k in np.unique(asset[moved]))
        rule = "its sector in the run, else " if known else ""
        ledger.warn(
            f"Listed under more than one sector: {names}. "
            f"Each goes to {rule}the sector with most of its requests (the first by name in a tie)."
        )
    requests = Requests(
        stamp=to_stamps(frame["time"], zone),
        asset=asset,
        sector=sector_of[asset],
        client=_client_numbers(frame["client"]),
        is_ask=frame["is_ask"].to_numpy(bool),
        is_trade=frame.get("is_trade", frame["won"] != 0).to_numpy(bool),
        line=frame["line"].to_numpy(np.int64),
        **{name: _numbers(frame[name]) for name in ("mid", "bid", "ask", "quote", "won")},
    )
    return requests.take(np.argsort(requests.stamp, kind="stable")), Universe(
        assets, sectors, sector_of
    )


def requests_on(frame: pd.DataFrame, assets: Sequence[str], zone: str | None) -> Requests:
    """The rows of a log that are about `assets`, which their `asset` then indexes."""
    requests, read = read_requests(frame, zone, Ledger())
    requests = renumbered(requests, read.assets, assets)
    return requests.take(requests.asset >= 0)


def renumbered(requests: Requests, names: Sequence[str], assets: Sequence[str]) -> Requests:
    """`requests`, whose `asset` indexes `names`, with it indexing `assets`, or -1 if absent."""
    index = pd.Index(assets, dtype=object).get_indexer(pd.Index(names, dtype=object))
    return replace(requests, asset=index[requests.asset])


def read_prints(frame: pd.DataFrame | None, assets: Sequence[str], zone: str | None) -> Filed:
    """The rows of the price files that are about `assets`."""
    if frame is None or frame.empty:
        none, nothing = np.empty(0, np.int64), np.empty(0)
        return Filed(none, none, nothing, nothing, nothing, np.empty(0, object))
    codes, names = _encode(frame["asset"])
    asset = pd.Index(assets, dtype=object).get_indexer(pd.Index(names, dtype=object))[codes]
    mid, bid, ask = (_numbers(frame[name]) for name in ("mid", "bid", "ask"))
    stamps, vendors = to_stamps(frame["time"], zone), frame["source"].to_numpy(object)
    prints = Filed(stamps, asset, mid, bid, ask, vendors).take(asset >= 0)
    return prints.take(np.argsort(prints.stamp, kind="stable"))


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


def daily_requests(stamps: IntArray, is_ask: BoolArray, zone: str | None) -> dict[str, list[int]]:
    """Bid and ask requests by local date."""
    days, day = np.unique(to_local(stamps, zone) // DAY, return_inverse=True)
    counts = np.bincount(2 * day + is_ask, minlength=2 * len(days)).reshape(-1, 2).tolist()
    return {day_date(number).isoformat(): row for number, row in zip(days, counts, strict=True)}


def _encode(column: pd.Series) -> tuple[IntArray, list[str]]:
    """Each row's index into the sorted names that occur; -1 where it is missing."""
    codes, values = pd.factorize(column)
    names = np.array(values.astype(str), dtype=object)
    order = np.argsort(names)
    return np.append(np.argsort(order), -1)[codes], names[order].tolist()


def _client_numbers(column: pd.Series) -> IntArray:
    codes, values = pd.factorize(column)
    nobody = values.astype(str).str.strip().str.lower().isin(_NOBODY)
    return np.where(np.append(nobody, True)[codes], -1, codes)


def _numbers(column: pd.Series) -> FloatArray:
    values = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)
