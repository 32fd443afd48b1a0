"""The names under which each role appears in a header, and how close each one is."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from bayesmmpp.reading._amount_units import read_unit
from bayesmmpp.reading._cells import squash

CLIENT = "client|customer|cust|clt|taker|aggressor|initiator|requester|counterparty|cpty|kunden?"
DEALER = "dealer|dlr|our|my|bank|desk|firm|house|marketmaker|maker|mm|lp|rpt|reporting|reported"
DEALER += "|reportingparty|dissrptg"
_SIDE = "side|direction|dir|buysell|buyorsell|bs|way|verb|action|bidask|bidoffer"
_PRICE = "(?:price|px|prc|level)"
_COMPOSITE = "(?:composite|comp|cbbt|bval|cp|market|mkt|best|ref|reference|bbg|px|price|clean)"

# Each role's names, closest first, as patterns over a header's letters and digits. A header with
# any other word in it takes no role: "bid yield", "cover price" and "settlement date" are not ours.
_NAMES: dict[str, tuple[str, ...]] = {
    "time": (
        "(rfq|request|inquiry|enquiry)(date)?(time|timestamp|ts)",
        "timestamp|dateandtime|datetime|transacttime|zeitstempel|horodatage",
        "time|ts|tm|timeofday|zeit|uhrzeit|heure|hora|ora|tijd",
        "(trade|exec|execution|transaction|deal)(date)?(time|timestamp)|trdexctntm|timeoftrade",
        "(created?|creation|received?|arrival|requested|executed|sent|sending|start|entry|quote"
        "|event|price|snapshot|snap)(at|on|time|datetime|timestamp|ts)"
        "|created|received|epoch|unix(time)?",
        "date|dt|trdexctndt|asof(date|time)?|day|datum|fecha|data|when|t",
    ),
    "date": (
        "date|dt|trdexctndt|datum|fecha|handelstag|businessdate|tradingda(y|te)",
        "(created?|creation|received?|entry|quote|price|pricing|asof|event)date|asof|day|data",
    ),
    "asset": (
        "(asset|instrument|security|bond)?isin(id|no|number)?",
        "(asset|instrument|security|bond)?cusip(id|no|number|9)?",
        "(sedol|figi|wkn)(id)?|bondsymid|(asset|instrument|security|bond|sec)(id|code|identifier)",
        "asset|instrument|instr|security|symbol|sym|bond|identifier|wertpapier|titre",
        "ticker|ric|issuesymbolidentifier|tracesymbol|contract|issue|pair|ccypair|currencypair",
        "(asset|instrument|security|bond|issue)(name|desc|description)|description",
    ),
    "side": (
        f"({CLIENT})s?({_SIDE})",
        f"({DEALER})s?({_SIDE})|({_SIDE})({CLIENT}|{DEALER})",
        "side|rptsidecd|tradetypeindicator",
        f"{_SIDE}|seite|richtung|kaufverkauf|sens|lado|sentido",
        f"({CLIENT}|{DEALER})?is(buy|sell|bid|ask)|(is)?buyer(is)?maker",
    ),
    "sector": (
        "(bond|asset|issuer|industry|gics|bics)?sector|sektor|secteur|branche",
        "industry(group)?",
    ),
    "client": (
        "(client|customer|cust|counterparty|cpty|cpt|ctpy)(id|code|lei|no|number|key)",
        "client|customer|cust|kunde|cliente",
        "counterparty|contra(party)?|cpty|ctpy|requester|gegenpartei|kontrahent|contrepartie",
        "(client|customer|cust|counterparty|cpty)(name|firm)",
        "account|acct|accountname|investor",
    ),
    "size": (
        "size|quantity|qty|entrdvolqt|asciirptdvoltx|partraded|reportedtradevolume",
        "notional|nominal|face|par|(face|par|notional|nominal)(value|amount|amt)|nennwert",
        "volume|vol|lastqty|lastshares|volumen|menge|quantite|cantidad",
        "amount|amt|montant|betrag",
    ),
    "quote": (
        f"quoted?{_PRICE}?|({DEALER}|response)(quoted?{_PRICE}?|{_PRICE})",
        "price|px|prc|cleanprice|dollarprice|rptdpr|preis|kurs|prix|precio|prezzo",
        f"(last|lastsale|fill|done|traded|executed|avg){_PRICE}|level",
    ),
    "mid": (
        f"(mid|midpoint|midmarket|midquote){_PRICE}?|mittelkurs|mitte",
        f"{_COMPOSITE}+mid{_PRICE}?|mid{_COMPOSITE}+",
        f"({DEALER})mid{_PRICE}?|(composite|ref|reference){_PRICE}",
    ),
    "bid": (
        f"bid{_PRICE}?|geld(kurs)?",
        f"{_COMPOSITE}+bid{_PRICE}?|bid{_COMPOSITE}+",
    ),
    "ask": (
        f"(ask|offer|ofr){_PRICE}?|brief(kurs)?",
        f"{_COMPOSITE}+(ask|offer){_PRICE}?|(ask|offer){_COMPOSITE}+",
    ),
    "status": (
        "(quote|final|ord)?status|outcome|trcst|trdstcd|quoteresptype|statut|estado",
        "state|result|ergebnis",
        "(is|dealer)?(won|win|hit|done|traded|filled|executed)|wonlost|winloss|hitmiss",
    ),
    "id": (
        "(rfq|request|inquiry|enquiry|quotereq)(id|ref|reference|no|number)",
        "(trade|exec|deal|ticket|transaction)(id|ref|reference|no|number)|msgseqnb"
        "|(messagesequence|rtrscontrol|reference)number",
        "id|uuid|quoteid|orderid|clordid",
    ),
    "counterparty_type": (
        "cntra(mp|party)id|contra(party)?(type|indicator)",
        "(counterparty|cpty|client|customer)(type|category)",
    ),
    "stage": (
        "(event|msg|message|exec)type|(lifecycle)?(event|stage)|tradereporttranstype",
        "action(type)?|(record|row|report|trans)?type",
    ),
    "original": (
        "orig(inal)?(msgseqnb|messagesequencenumber|(trade|exec|deal)?id)|priorreferencenumber"
        "|(exec|tradereport)refid",
    ),
    "reversal": ("asofcd|isasof|asof(indicator)?",),
    "report_date": ("trdrptdt|transdt|tradereportdate",),
    "report_time": ("trdrpttm|tradereporttime",),
    "timezone": ("(time|timestamp)?(timezone|tz)(name|id|offset)?|(utc|gmt)offset|zeitzone",),
}
_BEFORE = "(?:rfq|request|requested|inquiry|enquiry|trade|deal|order|exec|execution|transaction|"
_BEFORE += "local|utc|gmt|unix|epoch)*"
_AFTER = "(?:utc|gmt|cet|est|et|local|london|ldn|ny|ms|us|ns|s|sec|seconds|millis|epoch|unix|eur|"
_AFTER += "usd|gbp|chf|jpy|mm|mn|mio|m|k|000s?|millions?|thousands?|32nds|pct|code|cd|flag|ind|"
_AFTER += "indicator|atrequest|atrfq)*"
_BRACKETED = re.compile(r"\([^)]*\)|\[[^]]*\]")
_TELLING = re.compile("bid|ask|offer|mid|settle|matur", re.IGNORECASE)
_NOT_A_PRICE = re.compile(r"yield|yld|ytm|spread|\bbps?\b|size|qty|cover", re.IGNORECASE)
NOT_A_MARK = re.compile(
    r"(?i)cost|dirty|gross|full|all.?in|accrued|invoice|purchase|acqui|bought|avg|average"
    r"|entry|orig|trade(?!r)|deal(?!er)|exec|transact|order|prev|prior|yesterday"
    r"|\bt ?- ?\d|open|issue|call|strike"
)
_UNIT_WORDS = {
    "yield": re.compile("yield|yld(_pt)?|ytm|ytw|rate", re.IGNORECASE),
    "spread": re.compile(r"(\b[zgit][ _-]?)?(spread|sprd)|oas|asw", re.IGNORECASE),
}
_A_PRICE = re.compile("price|px|prc|rptd_?pr", re.IGNORECASE)
PRICE_ROLES = ("quote", "mid", "bid", "ask", "mark")


@dataclass(frozen=True, eq=False)
class Purpose:
    """What a table is read as. It must have a role from each group of `needs`.

    `unit` is that of the roles of a price. `names_unit` says that some header spells it out.
    """

    table: str
    names: Mapping[str, tuple[str, ...]]
    needs: tuple[tuple[str, ...], ...]
    unit: str = "price"
    names_unit: bool = False
    is_configured: bool = True

    def quoted_in(self, unit: str, headers: Iterable[str]) -> "Purpose":
        """This purpose for a table of yields or spreads, where "Mid Yield" is the mid."""
        if unit == "price":
            return self
        return replace(self, unit=unit, names_unit=any(map(_UNIT_WORDS[unit].search, headers)))

    def distance(self, header: str, role: str) -> int | None:
        """The rank of `header` among the role's names, 0 being the best; None if it is not one.

        Each later pattern adds 2, and an extra word such as "trade" or "EUR" adds 1.
        """
        if len(header) > 80:
            return None
        if role == "mark" and NOT_A_MARK.search(header):
            return None
        if role in ("quantity", "long", "short"):
            header = read_unit(header).rest
            # "Notional (short)" is one side's column.
            if len(set(re.findall("long|short", header.casefold()))) == 1:
                header = re.sub(r"[()\[\]]", " ", header)
        if role in PRICE_ROLES:
            if self.names_unit and _A_PRICE.search(header):
                return None
            if self.unit != "price":
                header = _UNIT_WORDS[self.unit].sub("price", re.sub(r"(?i)[\W_]bps?\b", "", header))
            if _NOT_A_PRICE.search(header):
                return None
        # "Price (EUR)" is a plain price, but "Price (mid)" and "Date (settlement)" are not.
        is_telling = _TELLING.search(" ".join(_BRACKETED.findall(header)))
        bare = header if is_telling and role != "side" else _BRACKETED.sub("", header)
        for key in (squash(header), squash(bare)):
            for is_qualified, cores in enumerate(([key], _cores(key))):
                for rank, names in enumerate(self.names[role]):
                    if any(map(_compile(names).fullmatch, cores)):
                        return 2 * rank + is_qualified
        return None

    def roles(self, header: str) -> set[str]:
        return set(_roles(self, header))

    def cure(self, role: str) -> str:
        if self.table == "input":
            return f"--column {role}=NAME"
        if not self.is_configured:
            return f'the header "{role}"'
        return f'{role} = "NAME" under [{self.table}.columns] in the config'


_compile = functools.cache(re.compile)


@functools.lru_cache(4096)
def _roles(purpose: Purpose, header: str) -> list[str]:
    return [role for role in purpose.names if purpose.distance(header, role) is not None]


@functools.lru_cache(16384)
def _cores(key: str) -> list[str]:
    """What is left of `key` without words that change nothing, such as "trade" and "EUR"."""
    starts = [at for at in range(len(key)) if _compile(_BEFORE).fullmatch(key, 0, at)]
    ends = [at for at in range(1, len(key) + 1) if _compile(_AFTER).fullmatch(key, at)]
    return [key[start:end] for start in starts for end in ends if start < end]


LAST_PRICE = (
    f"price|px|prc|clean{_PRICE}|(evaluated|eval|fair|market|mark){_PRICE}|mark|kurs|preis|prix",
    f"(close|closing|last){_PRICE}?|px(last|close)|value|quote|level",
)
_SOURCE = "(pric(e|ing)|px|quote|data)?(source|src|vendor|provider|contributor)(name|id)?"
_HELD = "(qty|quantity|position|pos|notional|nominal|face|par|amount|amt|size)"
REQUESTS = Purpose("input", _NAMES, (("time", "date"), ("side",)))
PRICES = Purpose(
    "input.prices",
    {role: _NAMES[role] for role in ("time", "date", "asset", "bid", "ask", "timezone")}
    | {"mid": _NAMES["mid"] + LAST_PRICE, "source": (_SOURCE,)},
    (("time", "date"), ("mid", "bid", "ask")),
)
POSITIONS = Purpose(
    "input.positions",
    {
        "asset": (*_NAMES["asset"], "name|id"),
        "quantity": (
            "(net|current|signed)?(quantity|qty|position|pos|holding)(size|qty|quantity)?",
            f"(net|current|position)?({_NAMES['size'][1]})|size|units|inventory|bestand",
            "amount|amt|volume|balance|menge|quantite|principal(amount|amt)?",
        ),
        "mark": (
            f"(desk|book|trader|our|current|eod|fo|frontoffice)?mark(ed)?{_PRICE}?",
            f"(desk|book|trader|our|current|eod|carrying|valuation|mtm){_PRICE}",
            f"price|px|(clean|market){_PRICE}|kurs|preis|prix",
        ),
        "direction": ("longshort|longorshort|ls", f"(position)?({_SIDE})|sign|position(type)?"),
        "long": (f"{_HELD}?longs?{_HELD}?",),
        "short": (f"{_HELD}?shorts?{_HELD}?",),
        "factor": (
            "(current|pool|bond|sink|sinking|amortisation|amortization|inflation|index|principal"
            "|paydown|price)?factor|indexratio|(contract|price)?multiplier|(lot|contract)size"
            f"|scale|{_HELD}?(unit|uom|unitofmeasure)",
        ),
        "date": (
            "(asof|asat|position|pos|holdings?|business|valuation|report|reporting|cob|snapshot|eod"
            "|book|run)?(date|dt)|asof|asat|cob|day|datum|stichtag",
        ),
        "currency": (
            "(bond|asset|local|position|notional|issue)?(currency|ccy|curr?|crncy)|wahrung|devise",
        ),
    },
    (("asset",), ("quantity", "long")),
)
