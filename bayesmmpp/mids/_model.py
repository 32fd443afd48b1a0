"""The generative model of every asset's true mid. `docs/mids.md` has the same equations in words.

An asset's hidden *level* x is a yield in per cent: `_levels.py` maps it to a price. With k a
Matérn 3/2 kernel in log(1 + years to maturity), and [.] 1 where two assets share a group:

    start   x(0) ~ Normal(centre + `level_means`, `level_covariance`)
    moves   dx = loading (on_rates dR + risk dC) + risk dW + jump
            Cov(dR) = [currency] k (rates² dt + `RATES_JUMP`² [rates jump])
            Cov(dC) = (sector² [sector, currency] + issuer² [issuer]) k dt
            Var(dW) = own² dt
    print   y = x + size (side half_spread (1 + spread_variety h) + slow_error e + noise ε)
                + gap [the source is off] + slip

`risk` grows with the asset's spread and `size` with its risk too. h and e are Ornstein-Uhlenbeck
processes of variance 1: one h for each asset, and one e for each asset and source. Each variance
is multiplied by log-normal factors that change slowly, and by a mixture (`TAILS`) at each print.

The surprises are a *slip* (one wrong print), a *jump* (of the asset, perhaps with its issuer or its
sector; or of a currency's rates), and a *gap* (some sources miss a jump, or shift by themselves,
until they recover).

The parameters are in `_parameters.py`. The constants here are judgements about events so rare
that no one log can fit them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesmmpp._arrays import FloatArray, IntArray

DURATION = 5.0
"""Without terms, one point of level is this many per cent of price, as for a middling bond."""

RESET_YEARS = 0.25
"""A floater feels rates only until its coupon is next set."""

TAILS = np.array([-2.3344142183389773, -0.7419637843027258, 0.7419637843027258, 2.3344142183389773])
TAIL_WEIGHTS = np.array([0.04587585476806851, 0.4541241452319315])[[0, 1, 1, 0]]
"""Four Gauss-Hermite nodes and weights. A variance is multiplied by exp(its log's sd × node)."""

JUMP_WEIGHTS = np.array([0.69, 0.19, 0.06, 0.035, 0.005, 0.02])
JUMP_MEANS = np.array([0.0, 0.0, 3.0, 14.0, 60.0, -3.0])
JUMP_SDS = np.array([0.2, 1.0, 4.0, 12.0, 40.0, 4.0])
"""A jump's size in points of level: news, big news, distress (about -15% of price), default (-50%),
ruin (-95%), and a rescue (+15%). The largest are falls, so a hundred times the price is a slip."""

RATES_JUMP = 0.3
"""The sd of a jump of a currency's rates: a central bank's surprise is a quarter point or two."""
DISTRESS = 10.0
"""Points of yield over the currency's usual one, from which a bond trades on price. The market's
own line is a spread of 1,000 basis points."""

SLIP_WEIGHTS = np.array([0.4, 0.25, 0.15, 0.1, 0.1])
SLIP_SDS = np.array([0.2, 1.0, 5.0, 25.0, 0.05])
"""The size of a slip or a source's shift, in points of level: a mixture of normals. The fourth
widens with the print's error. The fifth is centred on a price that is out by a power of ten."""
WRONG_AGAIN = 0.5
"""The chance that a source which starts in a wrong unit keeps to it for one more print."""
LATE_REPORT = 0.5
"""After a jump, the rate of late reports of the old level, as a share of `slip_rate`."""

SHIFT_SHARE = 0.02
"""A source shifts by itself this often for each true jump, so two prints confirm a default."""
LAG = {"vendor": 0.15, "log": 0.15, "trades": 0.02, "quotes": 0.15, "curve": 0.02}
"""The chance that a source misses a jump. Mids and quotes can be left to stand; money changes
hands at a trade."""
LAG_TOGETHER = 6.0
"""Once one source has missed a jump, the others are this many times likelier to miss it."""
JOIN_SAME_FILE, JOIN_OTHER_FILE = 0.9, 0.05
"""The chance that another source shares a shift, such as a wrong identifier or unit."""
BLAME = 0.5
"""The share of other vendors' lasting variance that each gets, to keep both in a 90% interval."""
GAP_DAYS = 20.0
"""The mean life in days of a gap, and of turmoil: a monthly price check ends them."""
TURMOIL = 0.1
"""*Turmoil* is the extra volatility after a jump or shift: at first, this share of it a day."""
LARGEST_TURMOIL = 1.0
"""The cap on turmoil's daily sd, in points of level: 5% of price, as for a bond in default."""
WILDEST = 4.0
"""In sds. An error beyond this is capped when the size of usual moves is learned from it."""
AFTERSHOCKS = 1.0
"""Further jumps a day for each point of turmoil's daily sd: a collapse comes in steps."""
FOLLOWS, FOLLOW_SPREAD = 0.95, 0.3
"""The chance that a bond takes part in its group's jump, and the relative sd of its own part."""
ODD_BY_CREDIT = 0.5
"""The chance that a bond which starts oddly cheap had a jump before, which its issuer's other bonds
may share. Otherwise its terms are wrong, as they are if it starts oddly dear."""
SHORTEST_EXPOSURE = 0.1
"""Days added to the time in which a jump can come, so that one can show between tied prints."""

NOTABLE = 0.1
"""The least jump or gap that is flagged: 10 basis points of yield, or half a point of price."""

MIDDLE_NOTCH = 8.0
"""BBB+, at which the sizes of credit moves are stated. It stands in for a missing rating."""
UNKNOWN_LEVEL_SD = 30.0
"""The prior sd of a level that no terms foretell: so wide that the first print alone sets it."""
RATES_LEVEL_SD = 0.5
"""The prior sd of a currency's yields about the median of its first prints. It is narrow, so that a
wrong print among them is not taken for the market."""


@dataclass(frozen=True, eq=False)
class Features:
    """What the model knows of some assets, each (assets,). *Knots*, a curve's tenors, count too.

    Attributes
    ----------
    currency, sector, issuer
        Labels: equal where two assets share the group. A sector is within one currency.
    years, notch, coupon
        Years to maturity; the rating, from 1 for AAA; and the coupon less the currency's mean.
    has_terms, is_knot, is_subordinated
        As 0 or 1. A knot has terms, and no credit risk.
    has_issuer
        1 for a bond with terms, and for any other whose issuer is named.
    is_yield
        1 if its level moves as a yield does. Otherwise the scale of its moves must be learned.
    on_rates
        Its sensitivity to rates: 1, or for a price without terms its duration / `DURATION`.
    has_centre
        1 if its currency had printed by the time of the fit, else 0.
    """

    currency: IntArray
    sector: IntArray
    issuer: IntArray
    years: FloatArray
    notch: FloatArray
    coupon: FloatArray
    has_terms: FloatArray
    is_knot: FloatArray
    is_subordinated: FloatArray
    has_issuer: FloatArray
    is_yield: FloatArray
    on_rates: FloatArray
    has_centre: FloatArray

    @cached_property
    def same(self) -> "Pairs":
        currency, sector, issuer = (
            (x[:, None] == x) * 1.0 for x in (self.currency, self.sector, self.issuer)
        )
        return Pairs(currency, sector, issuer, _both(self.has_terms))

    @cached_property
    def guides(self) -> IntArray:
        """Index of the asset whose spread sets each one's risk.

        That is itself or, if it has no terms, its issuer's bond with terms of the nearest maturity.
        """
        apart = np.where(self.same.issuer * self.has_terms > 0, self.distances, np.inf)
        is_guided = (self.has_terms == 0) & np.isfinite(apart).any(axis=1)
        return np.where(is_guided, apart.argmin(axis=1), np.arange(len(apart)))

    @cached_property
    def distances(self) -> FloatArray:
        """The distance between each two maturities in log(1 + years), (assets, assets)."""
        return np.abs(np.subtract.outer(*[np.log1p(self.years)] * 2))


class Pairs(NamedTuple):
    """1 where two assets share the group, or both have terms; else 0. Each is (assets, assets)."""

    currency: FloatArray
    sector: FloatArray
    issuer: FloatArray
    terms: FloatArray


def matern(assets: Features, length: float) -> FloatArray:
    """The kernel k, (assets, assets). `length` is in log(1 + years)."""
    distance = np.sqrt(3) / length * assets.distances
    return (1 + distance) * np.exp(-distance)


def rating_risk(assets: Features, values: np.void) -> FloatArray:
    """The factor of `risk` from rating, seniority and maturity, (assets,); 0 for a knot."""
    notches = assets.notch - MIDDLE_NOTCH + values["subordination"] * assets.is_subordinated
    length = np.log((1 + assets.years) / (1 + DURATION))
    logs = values["rating_risk"] * notches + np.log(values["maturity_risk"]) * length
    return (1 - assets.is_knot) * np.exp(logs * assets.has_issuer)


def move_covariances(assets: Features, values: np.void) -> tuple[FloatArray, FloatArray]:
    """Cov(dR) and Cov(dC) per day, each (assets, assets)."""
    rates = values["rates"] ** 2 * matern(assets, values["rates_length"])
    groups = values["sector"] ** 2 * assets.same.sector
    groups += values["issuer"] ** 2 * assets.same.issuer * _both(assets.has_issuer)
    return rates * assets.same.currency, groups * matern(assets, values["credit_length"])


def level_means(assets: Features, values: np.void) -> FloatArray:
    """The prior mean of each level less its currency's usual yield: rating and seniority."""
    rated = values["rating_level"] * np.expm1(values["rating_risk"] * (assets.notch - MIDDLE_NOTCH))
    return assets.has_terms * (rated + values["seniority_level"] * assets.is_subordinated)


def level_covariance(assets: Features, values: np.void) -> FloatArray:
    """Cov(x(0)), (assets, assets). It prices a bond that has no print."""
    is_bond, curve = 1 - assets.is_knot, matern(assets, values["level_length"])
    # The centre is a usual bond's yield, and the government's curve may lie anywhere below it.
    rates = _both(DISTRESS / 3 * assets.is_knot) + _both(UNKNOWN_LEVEL_SD * (1 - assets.has_centre))
    rates += RATES_LEVEL_SD**2 + values["curve_level"] ** 2 * curve
    # A group's spread has a height, and a shape over maturity. Low coupons lose less in a default,
    # and are taxed otherwise.
    sector = values["sector_level"] ** 2 + values["sector_shape"] ** 2 * curve
    issuer = values["issuer_level"] ** 2 + values["issuer_shape"] ** 2 * curve
    issuer += values["coupon_level"] ** 2 * _both(assets.coupon)
    credit = sector * (assets.same.currency + assets.same.sector)
    credit += (issuer * assets.same.currency + values["issuer_level"] ** 2) * assets.same.issuer
    credit += values["own_level"] ** 2 * np.eye(len(is_bond))
    risk = rating_risk(assets, values)
    slopes = is_bond * [
        values["rating_level"] * (risk - 1),
        values["seniority_level"] * assets.is_subordinated,
        values["coupon_level"] * assets.coupon,
    ]
    known = (rates + slopes.T @ slopes) * assets.same.currency + credit * _both(risk)
    return known * assets.same.terms + np.diag(UNKNOWN_LEVEL_SD**2 * (1 - assets.has_terms))


def shared_blame(sizes: FloatArray, days: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each vendor's slow error (sd, days that it lasts), widened by a share of the others'.

    Prints show a lasting gap between vendors, but not whose it is, and a fit would pick one. So
    each also has `BLAME` of the others' mean lasting variance.
    """
    lasting = sizes**2 * days / (days + GAP_DAYS)
    parts = np.where(np.eye(len(sizes)), sizes**2, BLAME * lasting / max(len(sizes) - 1, 1))
    return np.sqrt(parts.sum(axis=1)), parts.sum(axis=1) / (parts @ (1 / days))


def _both(values: FloatArray) -> FloatArray:
    return np.outer(values, values)
