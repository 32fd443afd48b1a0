"""The flow's models on real logs: held-out scores, convergence and failed checks.

BAYESMMPP_REAL_DATA=... python benchmarks/real_flow.py [logs|cuts|end|seeds]
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesmmpp as bm
from bayesmmpp._executor import Executor
from bayesmmpp.checks._backtest import price_gains
from bayesmmpp.checks._holdout import Holdout, flow_scores, poisson_scores
from bayesmmpp.checks._offset_gain import offset_gain
from bayesmmpp.checks._p_values import clustered_sum
from bayesmmpp.mmpp._chain import imbalance_scales
from bayesmmpp.valuation import true_mids

FOLDER = Path(os.environ["BAYESMMPP_REAL_DATA"])
BANK = FOLDER / "bank_rfqs_2019"
ONE_ATTEMPT = {"sampler": {"retries": 0}}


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


def outcome(fit):
    """Its extensions, its convergence, and the checks of fit that it fails."""
    sector, findings = only(fit.sectors), bm.value(fit).fit.findings
    last = sector.attempts[-1]
    failed = [f.name for f in findings if f.status == "fail" and "convergence" not in f.name]
    failed += [f.name for f in findings if (f.name, f.status) == ("convergence_modes", "fail")]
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
            fit = bm.fit(log, model, seed=1, config=config)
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


def over_last_print(fit, revalued):
    """The share of the squared error that the offset saves on each later move, and its cluster."""
    sector = only(fit.sectors)
    return price_gains(only(revalued.market.sectors), sector.averaged, sector.days, None)


def over_filtered_mid(fit, revalued):
    """The same for the whole price against `mid_now`, as `bayesmmpp backtest` scores it."""
    sector, valuation = only(fit.sectors), bm.value(revalued, checks=False)
    draws, later, parts = sector.parameters, only(revalued.market.sectors), []
    ahead = 2 * np.median(imbalance_scales(draws.generator, draws.net_flow)[1])
    for asset in later.assets:
        days = asset.price_times - ahead
        kept = (days > sector.days) & (days < later.events.end)
        rows = bm.price_history(valuation, asset.name, days[kept]).query("measure == 'micro'")
        columns = {"asset": asset.name, "day": days[kept], "ahead": ahead}
        columns["error"] = asset.prices[kept] - rows["mid_now"]
        parts.append(pd.DataFrame(columns | {"offset": rows["total_mean"] - rows["mid_now"]}))
    found = offset_gain(pd.concat(parts, ignore_index=True).dropna())
    return f"{100 * found['gain']:.3f} ± {100 * found['error']:.3f} %"


def cut(log, day, seed):
    fit = bm.fit(log, seed=seed, as_of=f"2019-{day} 23:00", config=ONE_ATTEMPT)
    return fit, bm.revalue(fit, log)


def cuts():
    """The bank log up to each month's end; then its offsets on all the later prices."""
    scores = "`p_effect`", "Over last print", "Over filtered mid"
    header("Cut", "Extensions", "Converged", "Failed", *scores)
    log = bank()
    for day in ["04-30", "05-31", "06-30", "07-26", "07-31", "08-31", "09-30"]:
        fit, revalued = cut(log, day, seed=1)
        (gains, clusters), saved = over_last_print(fit, revalued), ("No offset", "")
        if len(gains):
            saved = (
                f"{with_error(100 * gains, clusters, len(gains))} %",
                over_filtered_mid(fit, revalued),
            )
        row(day, *outcome(fit), f"{only(fit.sectors).p_effect:.2f}", *saved)


def end():
    """The whole bank log: how far the offset widens the median price, and the default backtest."""
    header("Prior", "`p_effect`", "Narrower prior", "Wider sd", "Wider interval")
    log = bank()
    for prior in (0.5, 1.0):
        valuation = bm.value(bm.fit(log, seed=1, config={"priors": {"effect_probability": prior}}))
        rows, mids = valuation.table.query("measure == 'micro'"), true_mids(valuation)[1].mid
        widths = rows["total_upper"] - rows["total_lower"]
        ratios = rows["total_sd"] / rows["sd_mid"], widths / np.ptp(mids.quantile([0.05, 0.95]), 1)
        chances = valuation.fit.tables["effect"].iloc[0][["p_effect", "p_effect_narrow"]]
        row(prior, *(f"{x:.2f}" for x in chances), *(f"{x.median() - 1:.1%}" for x in ratios))
    found = bm.backtest(log).offset
    print(f"\nThe backtest's offset saves {found['gain']:.3%} ± {found['error']:.3%}.")


def seeds():
    header("Seed", "Extensions", "Converged", "Failed")
    for seed in (1, 2, 3):
        row(seed, *outcome(bm.fit(bank(), seed=seed)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bm.FitWarning)
    for name in sys.argv[1:] or ("logs", "cuts", "end", "seeds"):
        {"logs": logs, "cuts": cuts, "end": end, "seeds": seeds}[name]()
        print()
