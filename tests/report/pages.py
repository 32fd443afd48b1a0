"""Valuations of every shape, made from one sampled fit, and a reader for their pages."""

import base64
import re
import warnings
from dataclasses import fields, replace
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import xarray as xr

import bayesmmpp as bm
from bayesmmpp.bayes._convergence import Attempt
from bayesmmpp.market._prints import PrintTable, in_order
from bayesmmpp.mids import MidFilter
from bayesmmpp.report._page import render_report
from tests import fits

HOSTILE = ("<script>alert(1)</script>", "=1+1", "$x_{$", "国債 第三回", '"><img src=x>' + "W" * 300)
BRIEF_EM = {"em": {"starts": 1, "max_steps": 20}}


def rendered(valuation, *rest):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        page = Page(render_report(valuation, *rest))
    assert "could not be drawn" not in page.text
    return page


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self._parts, self._skipping = html, [], [], False
        self.feed(html)
        self.text = re.sub(r"\s+", " ", "".join(self._parts))
        self.images = [attributes for tag, attributes in self.tags if tag == "img"]
        self.headline = re.search('class="headline">(.*?)<', html)[1]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._skipping = tag in ("style", "script")
        if tag in ("td", "th", "dd"):
            self._parts.append(" ")

    def handle_endtag(self, tag):
        self._skipping = False

    def handle_data(self, data):
        if not self._skipping:
            self._parts.append(data)

    def figure_texts(self):
        """Every piece of text in every figure."""
        drawings = (base64.b64decode(image["src"].partition(",")[2]) for image in self.images)
        return {
            node.text
            for svg in drawings
            for node in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
        }


@cache
def checked():
    return bm.value(fits.fitted(), jobs=1)


@cache
def book():
    assets = checked().table.query("measure == 'micro'")
    positions = {"asset": assets["asset"], "quantity": [5e6, -2e6, 1e6]}
    marks = [assets["total_mean"].iloc[0], assets["mid"].iloc[1] + 50, np.nan]
    return bm.value_book(checked(), pd.DataFrame(positions).assign(mark=marks))


@cache
def page():
    return rendered(checked(), book(), "bayesmmpp value rfqs.csv --seed 1", {"numpy": "9.9"})


def changed(valuation, **changes):
    return replace(valuation, fit=replace(valuation.fit, **changes))


def copied(names):
    """The checked sector under other names. `names` gives each new sector's assets."""
    valuation = checked()
    fit, (own,) = valuation.fit, valuation.sectors
    sector, fitted, prices = fit.market.sectors[own], fit.sectors[own], valuation.sectors[own]
    markets, posteriors, priced = {}, {}, {}
    prints, by_asset = [], fit.market.prints.by_asset(len(sector.assets))
    for name, assets in names.items():
        take = np.arange(len(assets)) % len(sector.assets)
        renamed = [
            replace(sector.assets[i], name=new, sector=name, flow=name)
            for i, new in zip(take, assets, strict=True)
        ]
        for i in take:  # The filter's cost grows with the prints, of which a page needs few.
            kept = by_asset[i].take(slice(-8 if len(names) > 1 else 0, None))
            prints.append(replace(kept, asset=np.full(len(kept), len(prints))))
        markets[name] = replace(sector, name=name, assets=tuple(renamed))
        regression = fitted.point.regression
        regression = replace(regression, **{k: v[take] for k, v in vars(regression).items()})
        posteriors[name] = replace(
            fitted,
            trace=fitted.trace.isel(asset=take),
            moves=tuple(fitted.moves[i] for i in take),
            point=replace(fitted.point, regression=regression),
        )
        offsets, plug_in = (
            replace(x, values=x.values[:, take], risk=x.risk[take], unreached=x.unreached[take])
            for x in (prices.offsets, prices.plug_in_offsets)
        )
        priced[name] = replace(prices, offsets=offsets, plug_in_offsets=plug_in)
    market = replace(fit.market, sectors=markets, prints=in_order(PrintTable.joined(prints)))
    fit = replace(
        fit,
        market=replace(market, bonds=market.bonds.with_assets(market.places)),
        sectors=posteriors,
        findings=tuple(replace(each, sector=name) for name in names for each in fit.findings),
        tables={
            key: pd.concat([table.assign(sector=name) for name in names], ignore_index=True)
            for key, table in fit.tables.items()
        },
    )
    return replace(valuation, fit=fit, sectors=priced, mid_filter=MidFilter(fit.mids, fit.market))


@cache
def hostile():
    return copied({HOSTILE[0]: HOSTILE})


@cache
def hostile_page():
    valuation = hostile()
    market = replace(valuation.fit.market, warnings=(HOSTILE[0],), notes=(HOSTILE[4],))
    positions = pd.DataFrame({"asset": HOSTILE, "quantity": 1e6, "mark": 100.0})
    held = bm.value_book(valuation, positions)
    return rendered(changed(valuation, market=market), held, f"bayesmmpp value '{HOSTILE[0]}'")


@cache
def large_page():
    return rendered(copied({f"S{s:02}": [f"B{s:02}-{a:02}" for a in range(25)] for s in range(20)}))


def unsampled(log, model="exchangeable-2"):
    """A valuation whose draws scatter around EM's estimate, which needs no compiled sampler."""
    point = bm.fit_em(log, model, config=BRIEF_EM | {"sampler": {"chains": 2, "draws": 10}})
    rng, sectors = np.random.default_rng(0), {}
    for name, own in point.sectors.items():
        draws = own.parameters.take(np.zeros(20, dtype=int))
        draws = replace(draws, generator=draws.generator * rng.uniform(0.8, 1.2, (20, 1, 1)))
        arrays = {each.name: getattr(draws, each.name) for each in fields(draws)}
        arrays["imbalance"] = np.tile(own.flow.imbalance(1.0), (20, 1))
        posterior = {
            key: (
                ("chain", "draw", *(f"{key}{i}" for i in range(1, x.ndim))),
                x.reshape(2, 10, *x.shape[1:]),
            )
            for key, x in arrays.items()
            if x is not None and np.isfinite(x).all()
        }
        trace = xr.DataTree.from_dict({"posterior": xr.Dataset(posterior)})
        template = next(iter(fits.fitted().sectors.values()))
        attempts = (Attempt(10, 10, 1, 0.8, 1.0, 500.0, 0.0),)
        moves = (30,) * len(point.market.sectors[name].assets)
        sectors[name] = replace(template, trace=trace, point=own, moves=moves, attempts=attempts)
    fit = bm.Fit(point.market, point.settings, 1, sectors, point.skipped, point.fill_assumed)
    mids = fits.fitted().mids if len(point.market.prints) else None
    return bm.value(replace(fit, mids=mids), checks=False, jobs=1)
