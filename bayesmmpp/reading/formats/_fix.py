"""A log of FIX messages, as a table with a row for each stage of each request."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from bayesmmpp._errors import InputError
from bayesmmpp.reading._wording import counted, listed, numbered
from bayesmmpp.reading.cells._raw_table import SEARCHED_COLUMNS, RawTable
from bayesmmpp.reading.cells._statuses import Status, fix_status
from bayesmmpp.reading.cells._text import TEXT
from bayesmmpp.reading.formats._fix_messages import (
    START,
    Message,
    by_instrument,
    messages,
    parties,
    reported_sides,
)
from bayesmmpp.reading.schema import REQUESTS

# The tags that may cite one another, by family. TradeID and OrigTradeID; QuoteReqID, ClOrdID,
# OrigClOrdID, QuoteID, OrderID, QuoteRespID, TradeReportID and its RefID, BusinessRejectRefID;
# ExecRefID and ExecID.
_IDENTIFIERS = {"1003": "t", "1126": "t"}
_IDENTIFIERS |= dict.fromkeys(("131", "11", "41", "117", "37", "693", "571", "572", "379"), "o")
_IDENTIFIERS |= {"19": "e", "17": "e"}
_REQUESTS = ("R", "D")  # QuoteRequest, NewOrderSingle
_QUOTES = ("S", "AJ")  # Quote, QuoteResponse
# The messages that follow a request: their usual stage, and the tags whose codes give another.
_FOLLOWERS: dict[str, tuple[Status, dict[str, str]]] = {
    "S": (Status.PENDING, {}),
    "AG": (Status.NOT_TRADED, {}),  # QuoteRequestReject
    "j": (Status.NOT_TRADED, {}),  # BusinessMessageReject
    "Q": (Status.WITHDRAWS, {}),  # DontKnowTrade
    "AJ": (Status.PENDING, {"694": "QuoteRespType"}),
    "AI": (Status.PENDING, {"297": "QuoteStatus"}),
    "8": (Status.PENDING, {"150": "ExecType", "39": "OrdStatus"}),
    "AE": (
        Status.WON,
        {"150": "TradeExecType", "856": "TradeReportType", "487": "TradeReportTransType"},
    ),
}
_AMENDMENTS = (Status.WITHDRAWS, Status.REVERSES, Status.REPLACES)
_STAGE_WORDS = {
    Status.HIT: "hit", Status.WON: "traded", Status.LOST: "done away",
    Status.NOT_TRADED: "not traded", Status.CANCELLED: "not traded", Status.OPENED: "new",
    Status.PENDING: "pending", Status.WITHDRAWS: "bust", Status.REVERSES: "reversal",
    Status.REPLACES: "correction",
}  # fmt: skip
_SHARED = {"SecurityID": "48", "Symbol": "55", "Side": "54"}
_DAY, _MINUTE = slice(len("20240318")), slice(len("20240318-09:30"))
_CLIENT_ROLES = ("3", "13")  # Client ID, Order Origination Firm
# QuotePriceType (692) in the codes of PriceType (423), where they differ: a yield spread, a yield.
_QUOTE_PRICE_TYPES = {"9": "6", "10": "9"}


@dataclass(eq=False, slots=True)
class _Request:
    """What earlier messages have said of one request. `cells` are shared by all its rows.

    `fills` are their prices by ExecID, and `seen` the hashes of its messages.
    """

    cells: Message
    price_type: str = ""
    quote: str = ""
    traded_at: str = ""
    is_filled: bool = False
    fills: dict[str, str] = field(default_factory=dict)
    seen: list[int] = field(default_factory=list)


def is_fix(content: bytes) -> bool:
    """Whether the text is a FIX log. If its first line names a side column, it is a table."""
    head = content[: 2**16].decode(errors="ignore")
    names = re.split(r"[,;\t|]", head.partition("\n")[0])[:SEARCHED_COLUMNS]
    return bool(START.search(head)) and not any("side" in REQUESTS.named_by(at) for at in names)


def read_fix(content: bytes, name: str) -> RawTable:
    """Read FIX messages as a table. Those that cite one another share a "RequestID"."""
    text, has_checksums = content.decode(), b"10=" in content[: 2**16]
    own, notes = _own_party(text)
    requests: dict[str, _Request] = {}
    rows, ignored, cut, unsided, has_reports = [], Counter[str](), [], [], False
    for line, fields in messages(text):
        tags = dict(fields)
        kind = tags.get("35", "")
        if has_checksums and "10" not in tags:
            cut.append(line)
        elif kind not in _REQUESTS and kind not in _FOLLOWERS:
            ignored[kind] += 1
        else:
            has_reports |= kind == "AE"
            named = parties(fields) if "448" in tags else ()
            told = {"client": next((at for at, of in named if of in _CLIENT_ROLES), "")}
            if kind == "AE" and len(sides := reported_sides(fields)) == 2:
                ours, theirs = sorted(sides, key=lambda side: own not in side.parties)
                told = {"54": ours.code, "client": told["client"] or "".join(theirs.parties[:1])}
                unsided += [line] * ((own in ours.parties) == (own in theirs.parties))
            for message in by_instrument(fields):
                if row := _row(message | told, requests, line):
                    rows.append((line, *row.values()))  # A quarter of a dictionary's memory.
                    headers = row
    if not rows:
        raise InputError(
            f"{name}: none of its FIX messages is a quote request, an order, an execution or a "
            "trade report. Export the session that carries them."
        )
    requests.clear()
    lines, *cells = zip(*rows, strict=True)
    # In a request, an order and their answers the side is the requester's. A trade report has
    # the side of whoever reports it.
    names = [at if at != "Side" or has_reports else "Requester Side" for at in headers]
    columns = {at: pa.array(own, TEXT) for at, own in zip(names, cells, strict=True)}
    if ignored:
        notes.append(
            f"passed over {counted(ignored.total(), 'FIX message')} of type {listed(ignored)}."
        )
    faults = {
        "left out FIX messages that are cut short": cut,
        "took the first of a report's two sides, since no party shows which is yours": unsided,
    }
    warnings = [f"{name}: {what}, on {numbered(at)}." for what, at in faults.items() if at]
    grid = RawTable(name, columns, np.array(lines, np.int64), unit="line")
    return replace(grid, notes=tuple(notes), warnings=tuple(warnings))


def _own_party(text: str) -> tuple[str, list[str]]:
    """Whose log it is, among the parties to reports with two sides; and a note that says so.

    It is the party to most of them. Of two such, it is the one that receives them, as a drop copy.
    """
    trades, received = Counter[str](), Counter[str]()
    for _, fields in messages(text) if "552=2" in text else ():
        if len(sides := reported_sides(fields)) == 2:
            trades.update({name for side in sides for name in side.parties})
            # A venue or a clearing house is on both sides, and so on neither.
            trades.subtract(set(sides[0].parties) & set(sides[1].parties))
            received[dict(fields).get("56", "")] += 1
    if not +trades:
        return "", []
    own = max(sorted(trades), key=lambda name: (trades[name], received[name]))
    whose = "their recipient" if received[own] else "the party to most of them"
    return own, [f"where reports have two sides, the side is that of {whose}."]


def _row(message: Message, requests: dict[str, _Request], line: int) -> Message | None:
    """The table's row for a message, or None for a resent one or an unrequested quote."""
    kind, get = message["35"], message.get
    request, is_first = _find_request(message, requests, line)
    if request is None:
        return None
    # PossDupFlag and PossResend.
    content = hash(tuple(map(get, ("35", "11", "17", "117", "571", "150", "55", "48", "31"))))
    if "Y" in (get("43"), get("97")) and content in request.seen:
        return None
    request.seen.append(content)
    cells = request.cells
    cells |= {header: get(tag, "") for header, tag in _SHARED.items() if not cells.get(header)}
    if kind == "R" and not cells["Side"]:
        cells["Side"] = "two-way"
    # The first answer settles the side. A dealer's later report may give its own.
    if (cells["Side"] == "two-way" and kind not in ("R", "S")) or get("487") == "2":
        cells["Side"] = get("54") or cells["Side"]
    stage = _stage(message, request, is_first)
    time = stamped = get("60") or get("52", "")
    if stage in _AMENDMENTS and time[_DAY] != request.traded_at[_DAY]:
        time = request.traded_at or time  # On a later day, the trade keeps its own time.
    if stage == Status.WON:
        request.traded_at, request.is_filled = time, get("39") == "2"
    sent = get("122") or get("52", "")
    is_late = stage in _AMENDMENTS or (stage == Status.WON and sent[_MINUTE] != time[_MINUTE])
    return cells | {
        "TransactTime": time,
        "Trade Report Time": max(sent, stamped) if is_late else "",
        "Stage": _STAGE_WORDS[stage],
        "Quantity": get("38") or get("32", ""),
        **_prices(message, request, is_of_a_trade=stage in (Status.WON, *_AMENDMENTS)),
    }


def _find_request(
    message: Message, requests: dict[str, _Request], line: int
) -> tuple[_Request | None, bool]:
    """The request that a message cites or opens, and whether it opens it.

    `requests` maps each identifier seen so far to its request, and gains this message's.
    """
    kind, get = message["35"], message.get
    session = "\0".join(sorted((get("49", ""), get("56", ""))))
    ids = [of + id for tag, of in _IDENTIFIERS.items() if (id := get(tag)) and id != "NONE"]
    instruments = [*filter(None, (get("48"), get("55"))), ""]
    keys = {f"{session}\0{id}\0{at}": id for at in instruments for id in ids}
    # An execution's own identifier is there to be cited, and is often 0 where there is none.
    cited = [key for key, id in keys.items() if id != "e" + get("17", "") or kind == "Q"]
    request = next((requests[key] for key in cited if key in requests), None)
    # A new order answers a quote only if it cites one: its own identifier may be yesterday's.
    opens = kind == "R" or (kind == "D" and not (get("117") or get("131")))
    if opens and "Y" not in (get("43"), get("97")):
        request = None
    elif opens:  # Of a list that is sent again, each instrument has its own request.
        own = [key for key in cited if key.endswith("\0" + instruments[0])]
        request = next((requests[key] for key in own if key in requests), None)
    if is_first := request is None:
        if kind in ("S", "AI", "AG", "j") and not get("131"):
            return None, False  # A streamed quote, which nobody asked for.
        # Through a venue, the client is in OnBehalfOfCompID or DeliverToCompID, or is a party.
        behind, peer = ("115", "49") if kind in (*_REQUESTS, "AJ") else ("128", "56")
        client = get(behind) or get("client") or get("109") or get(peer, "")
        request = _Request(
            {"RequestID": f"{ids[0][1:] if ids else ''} line {line}", "Client": client}
        )
    requests |= dict.fromkeys(keys, request)
    return request, is_first


def _stage(message: Message, request: _Request, is_first: bool) -> Status:
    stage, fields = _FOLLOWERS.get(message["35"], (Status.PENDING, {}))
    coded = (fix_status(name, message[tag]) for tag, name in fields.items() if tag in message)
    stage = next((at for at in coded if at != Status.BLANK), stage)
    # Before FIX 4.3, ExecTransType cancels or corrects a fill.
    stage = {"1": Status.WITHDRAWS, "2": Status.REPLACES}.get(message.get("20", ""), stage)
    # Nothing is left to cancel of an order that is filled, so it is the fill that goes.
    if stage == Status.CANCELLED and (request.is_filled or "19" in message):
        return Status.WITHDRAWS
    if stage in (Status.OPENED, Status.PENDING):
        return Status.OPENED if is_first else Status.PENDING
    return stage


def _number(text: str) -> float:
    return float(text) if re.fullmatch(r"-?\d*\.?\d+", text) else np.nan


def _prices(message: Message, request: _Request, is_of_a_trade: bool) -> Message:
    """A message's levels and their unit. Quotes are in the unit that was last stated for them."""
    get, quote_type = message.get, message.get("692", "")
    unit = get("423") or _QUOTE_PRICE_TYPES.get(quote_type, quote_type)
    if is_of_a_trade:
        price = get("31") or request.fills.get(get("19", ""), "")
        request.fills |= {message["17"]: price} if get("17") else {}
        # With no unit of its own, a fill is a price unless it lies nearer to the quote than to par.
        level, quote = map(_number, (price, request.quote))
        unit = unit or request.price_type * (abs(level - quote) <= abs(level - 100))
    else:
        # The price of an order is its limit, and in a quote the dealer offers to a buyer.
        offered = {"1": "133", "2": "132"}.get(request.cells["Side"], "")
        price = (get(offered) or get("44", "")) if message["35"] in _QUOTES else ""
        request.price_type = unit = unit or request.price_type
        request.quote = price or request.quote
    return {
        "Price": price or get("669", "") * (is_of_a_trade and not unit),
        "PriceType": unit,
        "LastParPx": get("669", ""),
        "Market Bid": get("645", ""),
        "Market Offer": get("646", ""),
    }
