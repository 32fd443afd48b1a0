"""What a desk sees of the true prices: requests, a vendor's closes, and curves."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesmmpp._arrays import BoolArray, FloatArray
from bayesmmpp.mmpp import MMPP, simulate_flow
from bayesmmpp.simulation._paper import PAPER_SECTORS
from bayesmmpp.simulation.desk._prices import TruePrices, zero_rates
from bayesmmpp.simulation.desk._scenario import OPENING, SESSION, STEPS, DeskScenario

_TERMS = [
    "asset",
    "name",
    "issuer",
    "sector",
    "currency",
    "coupon",
    "frequency",
    "issue_date",
    "maturity",
    "seniority",
    "rating",
]
_TENORS = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30])
_FILL_ALPHA, _FILL_BETA = -0.7, 3.1
_CLIENTS = 200


def terms_table(bonds: pd.DataFrame, true: TruePrices) -> pd.DataFrame:
    names = [
        f"{issuer} {coupon:g}% {maturity:%b %Y}"
        for issuer, coupon, maturity in zip(
            bonds["issuer"], true.coupons, bonds["maturity"], strict=True
        )
    ]
    return bonds.assign(name=names, coupon=true.coupons)[_TERMS]


def request_table(
    bonds: pd.DataFrame, true: TruePrices, plan: DeskScenario, rng: np.random.Generator
) -> pd.DataFrame:
    """The desk's RFQ log. Each sector's flow is one of the paper's, scaled, and moves no price."""
    days, is_ask, bond = _requests(bonds, true, plan, rng)
    count, step, side = len(days), (days * STEPS).astype(int), np.where(is_ask, 1, -1)
    mid, width = true.mids[step, bond], true.widths[step, bond]
    # The dealer aims at a margin, from a mid that it knows only roughly.
    margin = rng.normal(0.45, 0.15, count) + 0.15 * rng.standard_t(4, count)
    is_won = rng.random(count) < expit(-_FILL_ALPHA - _FILL_BETA * margin)
    composite = mid + 0.07 * width * rng.standard_t(4, count)
    composite[~_most_active(bonds, plan.composite_share)[bond]] = np.nan
    within = (days % 1 * SESSION.astype("m8[ms]").astype(int)).astype("m8[ms]")
    table = pd.DataFrame(
        {
            "time": (plan.dates()[days.astype(int)] + OPENING + within).astype("M8[ns]"),
            "sector": bonds["sector"].to_numpy()[bond],
            "asset": bonds["asset"].to_numpy()[bond],
            "client": [f"C{number:03}" for number in rng.integers(_CLIENTS, size=count)],
            "client_side": np.where(is_ask, "buy", "sell"),
            "size": 100_000 * np.ceil(rng.lognormal(1.5, 1.0, count)),
            "quote": _with_slips(mid + side * margin * width, plan, rng),
            "mid": composite,
            "bid": composite - width / 2,
            "ask": composite + width / 2,
            "status": np.where(is_won, "Done", "TradedAway"),
        }
    )
    table = table.round(dict.fromkeys(("quote", "mid", "bid", "ask"), 3))
    return table.sort_values("time", kind="stable", ignore_index=True)


def _requests(
    bonds: pd.DataFrame, true: TruePrices, plan: DeskScenario, rng: np.random.Generator
) -> tuple[FloatArray, BoolArray, np.ndarray]:
    """Each request's time in trading days, its side and its bond."""
    age = (plan.dates()[:, None] - bonds["issue_date"].to_numpy()) / np.timedelta64(1, "D")
    # A bond trades most in its first weeks.
    weights = bonds["activity"].to_numpy() * (1 + 10 * np.exp(-np.abs(age) / 10))
    weights *= np.isfinite(true.mids[::STEPS])
    found = [(np.zeros(0), np.zeros(0, bool), np.zeros(0, int))]
    for number, members in enumerate(bonds.groupby("sector").indices.values()):
        usual = PAPER_SECTORS[number % len(PAPER_SECTORS) + 1]
        rate = usual.stationary() @ (usual.bid_by_state + usual.ask_by_state)
        scale = plan.requests_per_bond * len(members) / rate
        flow = MMPP(scale * usual.bid_rates, scale * usual.ask_rates, usual.generator)
        events = simulate_flow(flow, plan.days, rng).events
        for day, own in enumerate(weights[:, members]):
            if own.any():
                today = events.times.astype(int) == day
                asked = rng.choice(members, today.sum(), p=own / own.sum())
                found.append((events.times[today], events.is_ask[today], asked))
    days, is_ask, bond = map(np.concatenate, zip(*found, strict=True))
    return days, is_ask, bond


def vendor_table(
    bonds: pd.DataFrame, true: TruePrices, plan: DeskScenario, rng: np.random.Generator
) -> pd.DataFrame | None:
    """A vendor's closes for the most active bonds. Its errors are AR(1), at 0.8 a day."""
    covered = np.flatnonzero(_most_active(bonds, plan.vendor_share))
    mids, widths = (each[STEPS - 1 :: STEPS, covered] for each in (true.mids, true.widths))
    errors = 0.1 * rng.standard_t(4, mids.shape)
    for row in range(1, plan.days):
        errors[row] += 0.8 * errors[row - 1]
    day, bond = np.nonzero(np.isfinite(mids))
    mid, half = _with_slips((mids + errors * widths)[day, bond], plan, rng), widths[day, bond] / 2
    columns = {
        "time": (plan.dates()[day] + OPENING + SESSION).astype("M8[ns]"),
        "asset": bonds["asset"].to_numpy()[covered[bond]],
        "mid": mid.round(3),
        "bid": (mid - half).round(3),
        "ask": (mid + half).round(3),
    }
    return pd.DataFrame(columns) if len(mid) else None


def curve_table(true: TruePrices, plan: DeskScenario) -> pd.DataFrame:
    """The governments' par yields at each close, for annual coupons."""
    years = np.arange(1.0, _TENORS[-1] + 1)
    discounts = np.exp(-zero_rates(true.factors[STEPS - 1 :: STEPS], years) / 100 * years)
    par = (100 * (1 - discounts) / discounts.cumsum(axis=-1))[..., _TENORS - 1]
    index = pd.MultiIndex.from_product(
        [plan.dates().astype("M8[ns]"), plan.currencies, _TENORS],
        names=["date", "currency", "tenor"],
    )
    return pd.DataFrame({"yield": par.ravel().round(4)}, index).reset_index()


def _most_active(bonds: pd.DataFrame, share: float) -> BoolArray:
    activity = bonds["activity"]
    return ((activity.rank(pct=True) > 1 - share) & (activity > 0)).to_numpy()


def _with_slips(prices: FloatArray, plan: DeskScenario, rng: np.random.Generator) -> FloatArray:
    """`prices`, with a share `plan.slip_share` of them made wrong by 1 to 10 per cent."""
    size = rng.choice([-1, 1], len(prices)) * 10 ** rng.uniform(-2, -1, len(prices))
    return prices * (1 + size * (rng.random(len(prices)) < plan.slip_share))
