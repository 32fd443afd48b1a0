"""The backtest of the prices: through the log in order, with parameters from the past alone.

At each refit the log is cut and prepared afresh, so the time zones, the clock, the screening and
the spreads know nothing later either. The market is then extended as `revalue` would, up to the
next refit.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp.checks._forecasts import best_prints, foresee
from bayesmmpp.checks._group_scores import group_scores
from bayesmmpp.checks._hidden import hidden_scores
from bayesmmpp.checks._offset_gain import offset_forecasts, offset_gain
from bayesmmpp.checks._print_scores import age_classes, figures, random_walk_crps, score_prints
from bayesmmpp.em import choose_flow, fittable_sectors
from bayesmmpp.market import Market, extend
from bayesmmpp.mids import fit_mids
from bayesmmpp.price_impact import expected_kappa
from bayesmmpp.pricing import Parameters
from bayesmmpp.reading import RFQLog
from bayesmmpp.settings import Settings
from bayesmmpp.valuation import Pricer

# Refits come at fixed counts of requests, so that more rows never move an earlier one.
_FIRST_REFIT, _GROWTH = 10, 1.5
_MOST_PRINTS, _PERIODS = 50_000, 8


@dataclass(frozen=True, eq=False)
class Backtest:
    """What `backtest` returns. Errors and scores are in the log's price unit; lower is better.

    Attributes
    ----------
    forecasts : pandas.DataFrame
        One row per scored print: `time`, `sector`, `asset`, `source`, `age` (trading days since
        that source last printed), `price`, `forecast` (`mid_now`, moved to a trade's side),
        `last_mid`, `rank` (the probability that was given to a lower price), `crps` (the continuous
        ranked probability score), and `last_mid_crps` (that of a random walk from the last mid).
    offset : mapping
        Whether the flow's offset adds to the filtered mid, `days_ahead` trading days later: the
        `gain` as a share of the squared error on so many `prints`, its standard `error`, whether it
        is `significant`, and a `verdict` in words.
    refits : tuple of pandas.Timestamp
        When the parameters were fitted, each time on all that came before.
    warnings : tuple of str
        Those from reading the log.
    hidden : pandas.DataFrame
        One row per print of a bond that was hidden, or stale anyway: `time`, `sector`, `asset`,
        `issuer`, `source`, `years` (to maturity), `age` (trading days since its last print that was
        shown; NaN with none), `price`, `forecast`, `last_price`, `rank` and `crps`.
    prints : int
        How many prints were scored.
    coverage : dict of str to float
        The share of them, from 0 to 1, inside the central intervals, by "0.5", "0.9" and "0.99".
    mae, last_mid_mae : float
        The mean absolute error of the forecast, and of the last mid.
    by_age, by_asset, by_time : pandas.DataFrame
        The count, the coverages, the errors and the scores: by classes of `age`, by `asset`, and
        in eight periods by their `start`.
    by_group : pandas.DataFrame
        The figures of `hidden` by age, by maturity and with no print. Each bond counts once.

    Examples
    --------
    >>> found = bm.backtest(log)  # doctest: +SKIP
    >>> found.coverage["0.9"], found.mae / found.last_mid_mae  # doctest: +SKIP
    """

    forecasts: pd.DataFrame
    offset: Mapping[str, Any]
    refits: tuple[pd.Timestamp, ...]
    warnings: tuple[str, ...]
    hidden: pd.DataFrame

    @property
    def prints(self) -> int:
        """How many prints were scored."""
        return len(self.forecasts)

    @property
    def coverage(self) -> dict[str, float]:
        """The share of the prints inside the central intervals, by "0.5", "0.9" and "0.99"."""
        return dict(figures(self.forecasts)["coverage"])

    @property
    def mae(self) -> float:
        """The mean absolute error of the forecasts."""
        return float(figures(self.forecasts)["mae"])

    @property
    def last_mid_mae(self) -> float:
        """The mean absolute error of the last mid, taken as the forecast."""
        return float(figures(self.forecasts)["last_mid_mae"])

    @property
    def by_age(self) -> pd.DataFrame:
        """The figures by the age of the last mid."""
        return pd.json_normalize(self._grouped("age", age_classes(self.forecasts["age"])), sep="_")

    @property
    def by_asset(self) -> pd.DataFrame:
        """The figures for each asset."""
        return pd.json_normalize(self._grouped("asset", self.forecasts["asset"]), sep="_")

    @property
    def by_time(self) -> pd.DataFrame:
        """The figures in periods of about as many prints each, by their `start`."""
        return pd.json_normalize(self._grouped("start", self._periods()), sep="_")

    @property
    def by_group(self) -> pd.DataFrame:
        """The figures of hidden bonds, with a row for each `group`.

        `assets` and `prints` count its trials. `coverage` is the share inside the 90% interval,
        with its standard `error`. `mae` and `last_price_mae` are the mean absolute errors of the
        forecast and of the last price shown. `p_value` tests a true share of 85% against a lower
        one, and `status` is the verdict: "untested" where there are too few trials.
        """
        return group_scores(self.hidden)

    def to_dict(self) -> dict[str, Any]:
        """What `bayesmmpp backtest --json` prints.

        Returns
        -------
        dict
            Plain JSON: `prints` and `coverage`; `mae`, `median_error`, `tail_error` (the 99% point)
            and `crps` in the price unit, each also with `last_mid_` before it; the lists `by_age`,
            `by_asset` and `by_time`; `offset`, `refits` and `warnings`; and the list `by_group`.
        """
        groups = self.by_group
        return figures(self.forecasts) | {
            "by_age": self._grouped("age", age_classes(self.forecasts["age"])),
            "by_asset": self._grouped("asset", self.forecasts["asset"]),
            "by_time": self._grouped("start", self._periods()),
            "offset": dict(self.offset),
            "refits": [time.isoformat() for time in self.refits],
            "warnings": list(self.warnings),
            "by_group": groups.astype(object).where(groups.notna(), None).to_dict("records"),
        }

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def __repr__(self) -> str:
        return (
            f"Backtest of {self.prints:,} prints: the 90% intervals held "
            f"{self.coverage['0.9']:.1%}. Mean error {self.mae:.3g}; the last mid's "
            f"{self.last_mid_mae:.3g}. The flow's offset: {self.offset['verdict']}."
        )

    def _grouped(self, name: str, keys: pd.Series) -> list[dict[str, Any]]:
        groups = self.forecasts.groupby(keys, observed=True)
        return [{name: str(key)} | figures(group) for key, group in groups]

    def _periods(self) -> pd.Series:
        parts = np.arange(self.prints) * _PERIODS // self.prints
        starts = self.forecasts["time"].groupby(parts).first().map(pd.Timestamp.isoformat)
        return pd.Series(starts.loc[parts].to_numpy())


def walk_forward(
    log: RFQLog,
    market: Market,
    prepare: Callable[[pd.Timestamp], tuple[Market, Settings]],
    threads: int = 1,
) -> Backtest:
    """Score about the last two thirds of `log`.

    `market` is the whole log's, used only for as-of and its warnings. `prepare` gives the market as
    of an earlier time, and the settings with the time zones that were found by then.
    """
    refits, name = (
        _refit_times(log, market.as_of),
        log.sources[0].name if log.sources else "the log",
    )
    scores, offsets, hidden = [], [], []
    for split, until in zip(refits, [*refits[1:], market.as_of], strict=True):
        past, settings = prepare(split)
        flows, later = _plug_in_flows(past, settings), extend(past, log, settings, until)
        pricer = Pricer(later, flows, fit_mids(past, settings.price_priors, threads, weigh=False))
        prints = later.prints
        is_past, places = prints.stamp <= past.as_of.value, best_prints(later)
        places = places[~is_past[places]][:: 1 + int(is_past[places].sum()) // _MOST_PRINTS]
        if len(places):
            tested, since = prints.take(places), past.as_of.value + 1
            forecasts = foresee(pricer, tested, threads)
            scored = score_prints(tested, forecasts, later, since)
            naive = random_walk_crps(tested, forecasts, later, past)
            scores.append(scored.assign(last_mid_crps=naive))
            horizon = settings.prices.horizon
            offsets.append(offset_forecasts(pricer, tested, since - 1, horizon, threads))
            hidden.append(hidden_scores(pricer, since, threads))
    if not scores:
        raise InputError(
            f"{name}: there is nothing to score. That needs more than {_FIRST_REFIT} requests, and "
            "two prices of one asset. Give a longer log, or mids with --prices."
        )
    gain = offset_gain(pd.concat(offsets, ignore_index=True))
    foreseen, unseen = (pd.concat(each, ignore_index=True) for each in (scores, hidden))
    return Backtest(foreseen, gain, tuple(refits), market.warnings, unseen)


def _refit_times(log: RFQLog, as_of: pd.Timestamp) -> list[pd.Timestamp]:
    """When to refit: after 10 requests and then each time that their number grows by half.

    The list starts with the last such time in the first third of the requests. With no log, prices
    are counted in their place.
    """
    times = log.times.sort_values()
    times = times[times <= as_of]
    counts = (_FIRST_REFIT * _GROWTH ** np.arange(60)).astype(np.int64)
    first = max(int(np.searchsorted(counts, len(times) / 3, "right")) - 1, 0)
    chosen = times.iloc[counts[first:][counts[first:] < len(times)] - 1]
    return chosen[chosen < as_of].drop_duplicates().tolist() or [as_of]


def _plug_in_flows(market: Market, settings: Settings) -> dict[str, Parameters]:
    """By sector: the flow that a fit would start from, and the posterior mean of κ given it.

    A sector is left out where that flow cannot be fitted. What only the FTP needs is NaN.
    """
    flows = {}
    with suppress(InputError):
        for name, sector in fittable_sectors(market)[0].items():
            with suppress(InputError, SolverError):
                flow = choose_flow(sector.events, settings)[0]
                kappa = expected_kappa(sector, flow, settings.priors)[None]
                by_asset, by_side = np.full((3, *kappa.shape), np.nan), np.full((3, 1, 2), np.nan)
                flows[name] = Parameters.of(flow, kappa, *by_asset, *by_side)
    return flows
