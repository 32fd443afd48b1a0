"""The flow's models on real logs: held-out scores, failed checks, and whether prices follow.

BAYESMMPP_REAL_DATA=... python benchmarks/real_flow.py [logs] [cuts]

No figure here depends on the price model, so that is fitted only roughly.
"""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from parts import chosen

import bayesmmpp as bm
from bayesmmpp import checks
from bayesmmpp._executor import Executor
from bayesmmpp._stages import prepared
from bayesmmpp.bayes import fit_market
from bayesmmpp.checks._backtest import price_gains
from bayesmmpp.checks._holdout import Holdout, flow_scores, poisson_scores
from bayesmmpp.checks._p_values import clustered_sum
from bayesmmpp.mids import fit_mids

FOLDER = Path(os.environ["BAYESMMPP_REAL_DATA"])
BANK = FOLDER / "bank_rfqs_2019"
ONE_ATTEMPT = {"sampler": {"retries": 0}}
CHECKS_OF_FIT = (
    checks.check_predictive,
    checks.check_residuals,
    checks.check_stability,
    checks.check_assumptions,
)


def bank():
    return bm.read_rfqs(BANK / "rfqs.csv", BANK / "mids.csv")


def bellcore():
    """Packets have no side, so a coin gives them one."""
    gaps = pd.read_csv(FOLDER / "bellcore_1989" / "gaps.csv")["gap_seconds"]
    times = pd.Timestamp("1989-08-29 11:25") + pd.to_timedelta(gaps.cumsum(), "s")
    sides = np.random.default_rng(1).choice(["bid", "ask"], len(gaps))
    return bm.read_rfqs(pd.DataFrame({"time": times, "side": sides}))


LOGS = {
    "Bank": bank,
    "Municipal": lambda: bm.read_rfqs(FOLDER / "msrb_trades_2019" / "trades.csv"),
    "BTC": lambda: bm.read_rfqs(FOLDER / "btc_trades_2023" / "trades.csv"),
    "Binance": lambda: bm.read_rfqs(FOLDER / "binance_trades_2024" / "trades.csv"),
    "Bellcore": bellcore,
}


def only(sectors):
    return next(iter(sectors.values()))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles):
    row(*titles)
    row(*["---"] * len(titles))


def fit_flow(log, model="auto", as_of=None, config=None):
    fit = fit_market(*prepared(log, model, as_of, config), 1, Executor(1))
    return replace(fit, mids=fit_mids(fit.market, most_prints=200, weigh=False))


def outcome(fit):
    """Its extensions, its convergence, and the checks of fit that it fails."""
    sector, valuation = only(fit.sectors), bm.value(fit, checks=False)
    last = sector.attempts[-1]
    failed = [f.name for check in CHECKS_OF_FIT for f in check(valuation) if f.status == "fail"]
    return (
        " + ".join(sector.extensions.names) or "none",
        f"{'yes' if last.converged else 'no'} ({len(sector.attempts)}; {last.rhat:.3f}, "
        f"{last.ess_bulk:,.0f}, {last.divergent:.2%})",
        ", ".join(f"`{name}`" for name in failed) or "none",
    )


def with_error(terms, clusters, count):
    total, error, _ = clustered_sum(terms, clusters)
    return f"{total / count:.3f} ± {error / count:.3f}"


def logs():
    titles = "Log", "Model", "Held-out gain", "Over plain", "Extensions", "Converged", "Failed"
    header(*titles)
    for name, read in LOGS.items():
        log, plain = read(), None
        for model in ("exchangeable-2", "auto"):
            config = ONE_ATTEMPT if plain is None else {}
            fit = fit_flow(log, model, config=config)
            holdout, events = Holdout(fit, Executor()), only(fit.market.sectors).events
            past = only(holdout.past(fit.settings).sectors).parameters
            scores, later = (
                flow_scores(past, events, holdout.edges),
                events.times > holdout.edges[0],
            )
            gain = (scores - poisson_scores(events, holdout.edges)).sum() / later.sum()
            blocks = np.arange(len(scores))
            over = "" if plain is None else with_error(scores - plain, blocks, later.sum())
            row(name, f"`{model}`", f"{gain:.3f}", over, *outcome(fit))
            plain = scores


def cuts():
    """The bank log up to each month's end, and the squared error that its offsets save later."""
    header("Cut", "Extensions", "`p_effect`", "Narrower prior", "Saved, over the last print")
    log = bank()
    for day in ["05-31", "07-31", "09-30", None]:
        fit = fit_flow(log, as_of=day and f"2019-{day} 23:00", config=ONE_ATTEMPT)
        sector, saved = only(fit.sectors), ""
        if day:
            later = only(bm.revalue(fit, log).market.sectors)
            gains, clusters = price_gains(later, sector.averaged, sector.days, None)
            saved = f"{with_error(100 * gains, clusters, len(gains))} %"
        effect = checks.check_assumptions(bm.value(fit, checks=False)).tables["effect"].iloc[0]
        chances = (f"{effect[name]:.2f}" for name in ("p_effect", "p_effect_narrow"))
        row(day or "None", " + ".join(sector.extensions.names), *chances, saved)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.FitWarning)
    for part in chosen({"logs": logs, "cuts": cuts}):
        part()
        print()
