"""The roles in a file of bonds' terms and in a file of curves, and the names that people use."""

import math
import re
import unicodedata

from bayesmmpp.bonds import read_day_count, read_frequency, read_kind, read_notch
from bayesmmpp.reading._currencies import CURRENCIES
from bayesmmpp.reading._position_roles import NAMES
from bayesmmpp.reading.schema import Role, Roles

_DATE = "(date|dt)"
_YEARS = {"d": 1 / 365.25, "w": 7 / 365.25, "m": 1 / 12, "y": 1.0, "j": 1.0, "a": 1.0}
_TENOR = re.compile(
    r"(?<![\d.,-])(\d+(?:[.,]\d+)?)[ _-]?"
    r"(d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?|j|jahre?|a|ans?|ann[io]|anos?)"
    r"(?![a-z\d])"
)


def read_tenor(text: str, unit: str = "y") -> float:
    """Years, from "10Y", "6 Mo" or "US 10-year"; NaN if none. A bare number is in `unit`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    if bare := re.fullmatch(r"(?:dgs)?(\d*[.,]?\d+(?:e[-+]?\d\d?)?)", text):
        return float(bare[1].replace(",", ".")) * _YEARS[unit]
    if re.fullmatch("o/?n|overnight", text):
        return _YEARS["d"]
    found = _TENOR.findall(re.sub(r"(?<=\d)([ym])(?=\d)", r"\1 ", text))
    return sum(float(n.replace(",", ".")) * _YEARS[word[0]] for n, word in found) or math.nan


_CURRENCY = Role(
    "text",
    ("currency|ccy|crncy", *NAMES["currency"], "valuta|divisa|moeda|moneda|denomination"),
    knows=re.compile("[A-Za-z]{3}").fullmatch,
)
_MATURITY = (
    f"(final|legal)?maturity{_DATE}?",
    f"(mat|mty|matur|matures|redemption|expiry|expiration|due|end){_DATE}?"
    "|(end)?falligkeit|(datadi|data)?scadenza|(dated)?echeance|(datade|fechade)?vencimi?ento",
)

BONDS = Roles(
    "input.bonds",
    {
        "asset": Role(
            "text",
            ("asset", "(id|codice)(isin|cusip)", *NAMES["asset"], "code|codigo|codice"),
            knows=re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d").fullmatch,
            unnamed="(?!.*(bench|hedge|ref|underlying)).*",
            is_key=True,
        ),
        "name": Role("text", NAMES["name"]),
        "issuer": Role(
            "text",
            (
                "issuer",
                "issuer(name|id|ticker|lei)",
                "obligor|borrower|company(name)?|entity|emittente?|emetteur|emiss?or",
                "(bond)?ticker",
            ),
        ),
        "sector": Role(
            "text",
            (
                "sector",
                "(bond|asset|issuer|industry|gics|bics)sector|sektor|secteur|settore|setor|branche",
                "industry(group)?",
            ),
        ),
        "currency": _CURRENCY,
        "kind": Role(
            "text",
            (
                "kind",
                "(coupon|cpn|interest|rate)(type|typ|kind)|kupontyp|zinsart|tipocedola",
                "(bond|security|instrument)?(type|kind)|structure",
            ),
            knows=read_kind,
        ),
        "coupon": Role(
            "number",
            (
                "coupon|cpn",
                "(annual|current|fixed)?(coupon|cpn)(rate|percent)?|kupon|cedola|cupo[mn]",
                "(interest|int|nominal|fixed)?rate|zins(satz)?|taux|tasso|taxa",
            ),
            is_per_cent=True,
        ),
        "frequency": Role(
            "text",
            (
                "frequency",
                "(coupon|cpn|payment|pay|interest)?(frequency|freq)|(coupons|payments)(per|a)year",
                "periodicity|periodicita|frequenza|frequence|zinsperiode",
            ),
            knows=lambda text: not math.isnan(read_frequency(text)),
        ),
        "day_count": Role(
            "text",
            (
                "daycount",
                "(daycount|daycnt)(convention|basis|des|method|fraction)?|dcc|zinsmethode",
                "(accrual|interest|day)?(basis|convention)",
            ),
            knows=read_day_count,
            unnamed=".*",
        ),
        "issue_date": Role(
            "date",
            (
                f"issue{_DATE}",
                f"(issued?|issuance|dated|firstsettle(ment)?|accrualstart|interestaccrual){_DATE}?"
                "|emissions?(datum|tag)?|(datadi|data)?emissione|(datade)?emissao",
            ),
        ),
        "call_date": Role(
            "date",
            (
                f"(next|nxt)?call{_DATE}",
                f"(first|1st|next|nxt|par|earliest)?call(able)?(from|{_DATE})?|kundigungstermin",
            ),
        ),
        "call_price": Role("number", ("(next|nxt)?call(price|px)", "(first|1st)call(price|px)")),
        "redeemed": Role(
            "date",
            (
                f"redeemed(on|{_DATE})?",
                f"(called|repaid|retired|earlyredemption)(on|{_DATE})?|dateredeemed",
            ),
        ),
        "maturity": Role("date", _MATURITY, unnamed="column\\d+|.*(matur|fallig|laufzeit|repay).*"),
        "seniority": Role(
            "text", ("seniority", "(payment|debt)?(rank|ranking)|subordination|tier|rang")
        ),
        "rating": Role(
            "text",
            (
                "rating",
                "(credit|composite|bond|issue|average|bbg|bb)(rating|composite)|rtg",
                *(
                    f"(rating|rtg)?{agency}(rating|rtg)?"
                    for agency in ("(sp|sandp|snp)", "moodys?", "fitch", "(dbrs|issuer)")
                ),
            ),
            knows=lambda text: not math.isnan(read_notch(text)) or text in ("NR", "WR"),
        ),
        "settlement_days": Role("number", ("settle(ment)?(days|lag)|daystosettle",)),
    },
    needs=(("asset",),),
)

CURVES = Roles(
    "input.curves",
    {
        "tenor": Role(
            "text",
            (
                "tenor",
                "(tenor|term|maturity|pillar|laufzeit|prazo)?(in)?(years?|yrs|months|days)?",
            ),
            knows=lambda text: read_tenor(text) < 1000,  # More is a year, or a date.
        ),
        "maturity": Role("date", _MATURITY),
        "date": Role(
            "date",
            (
                "date",
                f"(asof|curve|observation|business|valuation){_DATE}?|time|day|datum|data|stichtag|fecha",
            ),
            unnamed=".*",
        ),
        "currency": Role(
            "text", _CURRENCY.names, knows=re.compile(f"(?i){CURRENCIES}").fullmatch, unnamed=".*"
        ),
        "yield": Role(
            "number",
            (
                "yield",
                "(par|mid|govt|government)?(yield|yld|ytm)(mid|percent)?|rendite|rendimento|taxa",
                "(par|zero|spot)?rate|value|obsvalue|level|mid|close|last",
            ),
            unnamed="(?!.*(price|px|discount|factor|spread|change)).*",
            is_per_cent=True,
        ),
    },
    needs=(("date",), ("tenor", "maturity"), ("yield",)),
)
