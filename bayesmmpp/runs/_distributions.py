"""`data/distributions.nc`: the distributions behind the tables, in a form that needs no model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes import Fit, named_generator
from bayesmmpp.pricing import MEASURES, state_imbalances
from bayesmmpp.reading import group_column
from bayesmmpp.runs._claims import Claim, has_flag
from bayesmmpp.valuation import Valuation, true_mids, whole_prices

_PROBABILITIES = ndtr(np.linspace(-3, 3, 25))
# The joint draws are at most a million numbers, unless that would leave too few to test anything.
_MOST_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 10**6, 200, 2000
# Over a thousand totals, an honest one is this many standard errors out in under one run in 1e5.
_STANDARD_ERRORS = 6
_ALTERED_OFFSET = ("offset_capped", "implausible_offset", "mid_only")


def distributions(valuation: Valuation) -> xr.DataTree:
    """Quantiles of each mid, next print and offset; joint draws of the mids; and π and v by draw.

    The assets are in the table's order. Each fitted sector has a group, by its place in the fit.
    """
    fit, level = valuation.fit, valuation.level
    estimates = true_mids(valuation)[1]
    mid = estimates.mid
    grid = np.unique([*_PROBABILITIES, (1 - level) / 2, (1 + level) / 2])
    offsets = np.array(
        [
            [[x.mean, x.sd, *x.quantile(grid)] for x in whole.offsets]
            for whole in (whole_prices(valuation, measure) for measure in MEASURES)
        ]
    )
    size = int(np.clip(_MOST_NUMBERS // len(mid.mean), _FEWEST_DRAWS, _MOST_DRAWS))
    mid_filter, apart = true_mids(valuation.independent)
    drawn = mid_filter.sample(size, named_generator(fit.seed, "run", "mids"))
    errors = drawn[:, fit.market.listed] - apart.mid.mean
    independent = [whole_prices(valuation.independent, measure) for measure in MEASURES]
    prices = xr.Dataset(
        {
            "mid_mean": ("asset", mid.mean),
            "mid_sd": ("asset", mid.sd),
            "mid_quantile": (("asset", "probability"), mid.quantile(grid)),
            "mid_error": (("joint_draw", "asset"), errors.astype(np.float32)),
            "independent_mid_mean": ("asset", apart.mid.mean),
            "independent_mid_quantile": (("asset", "probability"), apart.mid.quantile(grid)),
            "independent_mean": (("measure", "asset"), [x.mean for x in independent]),
            "independent_sd": (("measure", "asset"), [x.sd for x in independent]),
            "print_quantile": (("asset", "probability"), estimates.next_print.quantile(grid)),
            "offset_mean": (("measure", "asset"), offsets[..., 0]),
            "offset_sd": (("measure", "asset"), offsets[..., 1]),
            "offset_quantile": (("measure", "asset", "probability"), offsets[..., 2:]),
        },
        {
            "asset": valuation.table["asset"].tolist()[:: len(MEASURES)],
            "measure": list(MEASURES),
            "probability": grid,
        },
    )
    flows = {
        f"sector_{place}": xr.Dataset(
            {
                "weight": (("draw", "state"), valuation.sectors[name].weights),
                "imbalance": (
                    ("draw", "state"),
                    state_imbalances(sector.parameters, fit.settings.prices),
                ),
            }
        )
        for place, (name, sector) in enumerate(fit.sectors.items())
    }
    return xr.DataTree.from_dict({"prices": prices, **flows})


def distribution_claims(tree: xr.DataTree, fit: Fit) -> Iterator[Claim]:
    """Claims on the tables of the loaded `fit` that follow from the stored distributions."""
    assert fit.stored is not None
    stored, table = tree["prices"].to_dataset(), fit.stored.tables["valuation"]
    rows = stored.sel({name: xr.DataArray(table[name].tolist()) for name in ("asset", "measure")})
    own = {str(name): x.transpose("dim_0", ...).values for name, x in rows.items()}
    grid, level = stored["probability"].values, fit.stored.level
    is_plain, is_redeemed = ~has_flag(table, *_ALTERED_OFFSET), has_flag(table, "redeemed")
    is_independent = ~has_flag(table, "not_independent")
    for name in ("mid_mean", "mid_sd", "print_quantile"):
        own[name][is_redeemed] = np.nan

    yield Claim("valuation", "mid_now", own["mid_mean"])
    yield Claim("valuation", "sd_mid", own["mid_sd"])
    yield Claim("valuation", "total_mean", own["mid_mean"] + own["offset_mean"])
    yield Claim("valuation", "total_sd", np.hypot(own["mid_sd"], own["offset_sd"]))
    for end, tail in (("lower", (1 - level) / 2), ("upper", (1 + level) / 2)):
        place = np.abs(grid - tail).argmin()
        yield Claim("valuation", end, table["mid"] + own["offset_quantile"][:, place], is_plain)
        yield Claim("valuation", f"print_{end}", own["print_quantile"][:, place])
        for name, mid in (("total", "mid_quantile"), ("independent", "independent_mid_quantile")):
            low, high = _sum_quantile_bounds(own[mid], own["offset_quantile"], grid, tail)
            # The pricer bins the offset, and bends a price that the offset could take below zero.
            is_clear = own[mid][:, 0] > 4 * np.abs(own["offset_quantile"]).max(axis=1)
            is_clear &= is_independent | (name == "total")
            slack = own["offset_sd"]
            yield Claim.between("valuation", f"{name}_{end}", low - slack, high + slack, is_clear)
    for name in ("independent_mean", "independent_sd"):
        yield Claim("valuation", name, np.where(is_independent, own[name], np.nan))
    if "book_prices" in fit.stored.tables and _is_on_the_mids(fit):
        held = fit.stored.tables["book_prices"]["asset"].tolist()
        yield Claim("book_prices", "mid_now", stored["independent_mid_mean"].sel(asset=held).values)
    yield from _micro_claims(tree, fit, table, is_plain)
    if "book" in fit.stored.tables and _is_on_the_mids(fit):
        yield from _joint_claims(stored, fit)


def _sum_quantile_bounds(
    one: FloatArray, other: FloatArray, grid: FloatArray, probability: float
) -> list[FloatArray]:
    """Bounds on a quantile of the sum of two independent variables, given theirs (rows, grid).

    Moving all the probability between two quantiles to the lower of them can only lower the sum's.
    """
    cells = np.diff(grid, prepend=0, append=1)
    bounds = []
    for padding, far in (((1, 0), -np.inf), ((0, 1), np.inf)):
        a, b = (np.pad(x, ((0, 0), padding), constant_values=far) for x in (one, other))
        sums = (a[:, :, None] + b[:, None, :]).reshape(len(a), -1)
        order = np.argsort(sums, axis=1)
        below = np.outer(cells, cells).ravel()[order].cumsum(axis=1)
        place = (below < probability + np.sign(far) * 1e-9).sum(axis=1).clip(max=len(order.T) - 1)
        bounds.append(np.take_along_axis(sums, order, 1)[np.arange(len(a)), place])
    return bounds


def _is_on_the_mids(fit: Fit) -> bool:
    """Whether the book's prices start from the stored mids, as they are."""
    return fit.settings.book.basis != "offset" and fit.market.quoted_in == "price"


def _micro_claims(
    tree: xr.DataTree, fit: Fit, table: pd.DataFrame, is_plain: pd.Series
) -> Iterator[Claim]:
    """Claims that the micro-price's offset is κ v, in each state with probability π."""
    assert fit.stored is not None
    tails, found = [(1 - fit.stored.level) / 2, (1 + fit.stored.level) / 2], {}
    for place, (name, sector) in enumerate(fit.sectors.items()):
        flow = tree[f"sector_{place}"].to_dataset()
        weight, imbalance = flow["weight"].values, flow["imbalance"].values
        mean = (weight * imbalance).sum(axis=1)
        variance = (weight * (imbalance - mean[:, None]) ** 2).sum(axis=1)
        assets = fit.market.sectors[name].assets
        for asset, kappa in zip(assets, sector.averaged.kappa.T, strict=True):
            spread = np.sqrt(np.mean(kappa**2 * variance))
            found[asset.name] = np.mean(kappa * mean), *np.quantile(kappa * mean, tails), spread
    figures = np.array([found.get(asset, [np.nan] * 4) for asset in table["asset"]]).T
    where = is_plain & (table["measure"] == "micro") & table["mid"].notna()
    # The κ of an asset with no request is not among the draws. Only a replay finds it again.
    where &= ~table["asset"].isin([asset.name for asset in fit.market.others])
    for name, offset in zip(("mean", "expected_lower", "expected_upper"), figures, strict=False):
        yield Claim("valuation", name, table["mid"] + offset, where)
    yield Claim("valuation", "sd_state", figures[-1], where)


def _joint_claims(stored: xr.Dataset, fit: Fit) -> Iterator[Claim]:
    """Claims on each total's interval, within the Monte Carlo error of the mids' joint draws.

    The offsets are left out of those draws. By Chebyshev's inequality they move a quantile with
    a tail of p by at most about their sd over √p.
    """
    assert fit.stored is not None
    book, totals = (fit.stored.tables[name] for name in ("book", "book_totals"))
    tail, draws = (1 - fit.stored.level) / 2, stored.sizes["joint_draw"]
    # The last term allows for the skew of a binomial count with a small mean.
    doubt = _STANDARD_ERRORS * np.sqrt(tail * (1 - tail) / draws) + _STANDARD_ERRORS / draws
    tails = np.array([tail - doubt, tail + doubt, 1 - tail - doubt, 1 - tail + doubt])
    bounds = []
    for total in totals.to_dict("records"):
        rows = book[(book["measure"] == total["measure"]) & book["mean_price"].notna()]
        rows = rows[rows["sector"] == total["sector"]] if total["scope"] == "sector" else rows
        if total["scope"] == "group":
            rows = rows[
                rows.get(group_column(total["by"]), rows.get(total["by"])) == total["group"]
            ]
        units = (rows["quantity"] * rows["rate"]).groupby(rows["asset"]).sum()
        units = units[units != 0] / fit.settings.book.price_per
        errors = stored["mid_error"].sel(asset=units.index.tolist()).values @ units.to_numpy()
        ends = np.quantile(errors, tails.clip(0, 1))
        ends = np.where(tails <= 0, -np.inf, np.where(tails >= 1, np.inf, ends))
        slack = np.hypot(total["sd_state"], total["sd_parameter"]) / np.sqrt(tail)
        bounds.append(total["mean"] + ends + slack * np.array([-1, 1, -1, 1]))
    for name, (low, high) in zip(("lower", "upper"), np.split(np.array(bounds).T, 2), strict=True):
        yield Claim.between("book_totals", name, low, high)
