"""The words in which people write a bond's kind, frequency, day count, rating and issuer."""

import math
import re

MODELLED_KINDS = ("fixed", "zero", "callable")
DAY_COUNTS = ("ACT/ACT", "30/360", "30E/360", "ACT/360", "ACT/365")

# The first that is found decides, so that "fixed to floating" is a floater.
_KINDS = {
    "floater": r"float\w*|frns?|flt|var|variable|variabile|tv|cct\w*|euribor|sofr|sonia|libor|cms"
    r"|v\d+(?= \d)|f(?=( \d\d){3}$)",  # A terminal's "JPM V5.04 01/23/28" and "HSBC F 03/01/29".
    "linker": r"linke[rd]s?|inflation|index\w*|tips|tii|ilb?|i l|cpi|hicp|ipca|(btp|oat) ?[e€]?i"
    r"|btp italia|dbri|ukti|spgbei",
    "step-up": r"step\w*|multi ?coupon|btp (valore|futura|pi[uù])",
    "perpetual": r"perp\w*|undated|at1|coco",
    "convertible": r"conv|convertible|exchangeable",
    "amortising": r"amorti[sz]\w*|sink\w*|abs|mbs",
    "putable": r"putt?able|put",
    "in default": r"default\w*|flat",
    "payment in kind": r"pik|toggle",
    "callable": r"(?<!non )(?<!not )(?<!no )call(able)?",
    "zero": r"zeros?|zc|zcb|zerocoupon|strips?|t?bills?|discount",
}
# These say who issues a bond or how it is repaid, and nothing of its coupon.
_VAGUE = (
    r"bonds?|notes?|mtn|senior|subordinated|covered|green|corp|corporate|govt|government|sovereign"
    r"|municipal|muni|treasury|agency|bullet|at maturity|no[nt]? ?call(able)?|fixed income| "
)
_PLAIN = (
    rf"({_VAGUE}|fixed|fix|fxd|fixe|fisso|tasso|fest|fijo|straight|plain|vanilla|conventional|rate"
    r"|coupon|income)+"
)
_FREQUENCIES = {
    0: "z|zero|zerocoupon|zc|atmaturity",
    1: "a|y|1y|12m|annual(ly)?|yearly|ann|annuale|annuel|anual|j[aä]hrlich",
    2: "s|sa|6m|semi(annual(ly)?)?|halfyearly|semestrale?|semestriel|halbj[aä]hrlich",
    4: "q|3m|quarterly|qtr|trimestrale?|trimestriel|viertelj[aä]hrlich",
    12: "m|1m|monthly|mensile|mensuel|mensal|monatlich",
}
_DAY_COUNTS = {
    "ACT/ACT": "(icma|isma)?aa(icma|isma|isda|bond)?",
    "30/360": "(us)?30u?360(us|sia|nasd|bondbasis|isda)?|bondbasis",
    "30E/360": "30e360(icma|isma|isda)?|(isma|icma)30360|30360(e|icma|isma|german)|eurobondbasis",
    "ACT/360": "a360",
    "ACT/365": "a365(f|fixed)?",
}
_SCALES = (
    "AAA AA+ AA AA- A+ A A- BBB+ BBB BBB- BB+ BB BB- B+ B B- CCC+ CCC CCC- CC C D",
    "AAA AA1 AA2 AA3 A1 A2 A3 BAA1 BAA2 BAA3 BA1 BA2 BA3 B1 B2 B3 CAA1 CAA2 CAA3 CA C",
)
_NOTCHES = {word: notch for scale in _SCALES for notch, word in enumerate(scale.split(), 1)}
_NOTCHES |= {"BAA": 9, "BA": 12, "CAA": 18, "SD": 22, "RD": 22, "DD": 22, "DDD": 22}
_SUBORDINATED = (
    r"(?<!non )(?<!not )(?<!nicht )"
    r"\b(sub|subord\w*|junior|jr|l?t ?[12]|at1|tier ?(1|2|i|ii)|hybrid|nachrang\w*)\b"
)
# A coupon, a date or a year. A whole number counts only before a date or a fraction.
_TERM = (
    r"\d*[.,]\d+%?|[\d.,]*[¼½¾⅛⅜⅝⅞%]+|\d+([-/.]\w+)+|(19|20)\d\d|'\d\d"
    r"|\d+(?= (\d+[-/]|20\d\d|[¼½¾⅛⅜⅝⅞%]|PERP))"
)
_NO_ISSUER = (
    r"BONDS?|NOTES?|GREEN|SOCIAL|SUSTAINAB\w+|E?MTN|FRN|FLOAT|ZC|ZERO|COUPON|PERP|DUE|SR|SUB|TF"
    r"|CALLABLE|STEP|UP|STEP-UP|SERIES|EUR|USD|GBP|CHF|-"
)


def _spaced(text: str) -> str:
    return " ".join(re.findall(r"(?:[^\W_]|€)+", text.casefold()))


def read_kind(text: str) -> str | None:
    """The kind that the text names, such as "fixed" or "floater"; None if it is not known."""
    words = _spaced(text)
    for kind, pattern in _KINDS.items():
        if re.search(rf"\b(?:{pattern})\b", words):
            return kind
    return "fixed" if re.fullmatch(_PLAIN, words) else None


def is_vague(kind: str) -> bool:
    """Whether `kind` says nothing of the coupon's type, as "Corporate Bond" or no text does."""
    return bool(re.fullmatch(rf"({_VAGUE})*", _spaced(kind)))


def kind_in_name(name: str, issuer: str) -> str:
    """The kind that a bond's name gives away, as "ENI FRN 2029" does; else "fixed"."""
    # An issuer may be called Perpetual, or Discount Bank.
    own = _spaced(issuer).split()
    return read_kind(" ".join(word for word in _spaced(name).split() if word not in own)) or "fixed"


def read_frequency(text: str) -> float:
    """Coupons a year, from a number or a word; NaN if it is neither."""
    if re.fullmatch(r"\d+([.,]0*)?", text):
        return float(text.replace(",", "."))
    key = _spaced(text).replace(" ", "")
    return next((n for n, words in _FREQUENCIES.items() if re.fullmatch(words, key)), math.nan)


def read_day_count(text: str) -> str | None:
    """The entry of `DAY_COUNTS` that `text` names, or None."""
    key = re.sub("actual|act", "a", _spaced(text).replace(" ", ""))
    return next((name for name, words in _DAY_COUNTS.items() if re.fullmatch(words, key)), None)


def read_notch(rating: str) -> float:
    """A rating's notch: AAA is 1, BBB- or Baa3 10, default 22, none NaN. Several are averaged."""
    text = re.sub("[−–]", "-", rating.upper()).replace("N/A", "").replace("N.A", "")
    for modifier, sign in ((r" ?\((HIGH|H)\)| HIGH", "+"), (r" ?\((LOW|L)\)| LOW", "-")):
        text = re.sub(modifier, sign, text)
    # A watch ("*-"), an outlook and "(P)" stand beside the rating; "u" and "sf" are joined to it.
    words = re.findall(r"(?<![\w&'])([A-DRS]+[1-3]?[-+]?)(?:U|SF|E)?(?![\w&+-])", text)
    notches = [_NOTCHES[word] for word in words if word in _NOTCHES]
    return sum(notches) / len(notches) if notches else math.nan


def is_subordinated(seniority: str) -> bool:
    return bool(re.search(_SUBORDINATED, _spaced(seniority)))


def has_terms(name: str) -> bool:
    return bool(re.search(rf"(?<!\S)(?:{_TERM})(?!\S)", name.upper()))


def issuer_in_name(name: str) -> str:
    """The issuer in a bond's name: ENI in "ENI 3.625% 2029" and in "3.625% ENI 2029".

    It is the whole first run of words with no coupon or date, so two banks "Banco …" stay apart.
    """
    text = " ".join(name.upper().split(" / ")[0].split())
    for run in re.sub(rf"(?<!\S)(?:{_TERM})(?!\S)", "\0", text).split("\0"):
        if issuer := re.sub(rf"(?:(?:^| )(?:{_NO_ISSUER}))+$", "", run.strip(" ,")).strip(" ,"):
            return issuer
    return ""
