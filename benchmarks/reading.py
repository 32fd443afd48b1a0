"""Time and memory of `read_rfqs` on a clean CSV, against `pandas.read_csv` with date parsing.

    python benchmarks/reading.py [ROWS ...]

Each reading runs in a fresh process, so that the peak memory is its own. Exits with 1 if reading
a million rows takes over 3 times as long as pandas, or the cost per row grows by half beyond that.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayesmmpp.reading import read_rfqs

MILLION = 1_000_000
MOST_SLOWDOWN = 3.0
MOST_GROWTH = 1.5


def write_log(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    start = np.datetime64("2024-01-02T08:00", "ms")
    with open(path, "wb") as file:
        for done in range(0, rows, MILLION):
            count = min(MILLION, rows - done)
            times = start + rng.exponential(2000, count).cumsum().astype("m8[ms]")
            start = times[-1]
            asset, is_ask = rng.integers(200, size=count), rng.random(count) < 0.5
            mid = 100 + asset / 10 + rng.normal(size=count)
            columns = {
                "time": times,
                "sector": np.array([f"Sector {k % 4}" for k in range(200)])[asset],
                "asset": np.array([f"XS{k:010}" for k in range(200)])[asset],
                "client": rng.choice([f"Client {k}" for k in range(500)], count),
                "client_side": np.where(is_ask, "buy", "sell"),
                "size": rng.integers(1, 50, count) * 100_000,
                "quote": np.round(mid + np.where(is_ask, 0.1, -0.1), 4),
                "mid": np.round(mid, 4),
                "bid": np.round(mid - 0.1, 4),
                "ask": np.round(mid + 0.1, 4),
                "status": rng.choice(["Done", "TradedAway"], count),
            }
            if not done:
                file.write(",".join(columns).encode() + b"\n")
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(columns), file, options)


def with_pandas(path: Path) -> int:
    return len(pd.read_csv(path, parse_dates=["time"]))


def with_bayesmmpp(path: Path) -> int:
    return len(read_rfqs(path).requests)


def measure(read: Callable[[Path], int], path: Path, rows: int) -> tuple[float, float]:
    """Seconds, and the bytes by which the peak memory rose."""
    unit = 1 if sys.platform == "darwin" else 1024
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start = time.perf_counter()
    if read(path) != rows:
        raise RuntimeError(f"{read.__name__} lost rows")
    seconds = time.perf_counter() - start
    return seconds, unit * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[MILLION, 3 * MILLION, 10 * MILLION])
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts")
    options = parser.parse_args()
    print("      rows  file MB  pandas s  bayesmmpp s  ratio  µs per row  peak bytes per row")
    is_met, base = True, None
    for rows in sorted(options.rows):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "rfqs.csv"
            in_fresh_process(write_log, path, rows)
            runs = [
                [
                    in_fresh_process(measure, read, path, rows)
                    for read in (with_pandas, with_bayesmmpp)
                ]
                for _ in range(options.repeats)
            ]
            (reference, _), (seconds, peak) = np.min(runs, axis=0)
            print(
                f"{rows:10,}  {path.stat().st_size / 1e6:7.0f}  {reference:8.2f}  {seconds:11.2f}"
                f"  {seconds / reference:5.2f}  {1e6 * seconds / rows:10.2f}  {peak / rows:18.0f}"
            )
        per_row = np.array([seconds, peak]) / rows
        if rows >= MILLION and base is None:
            base, is_met = per_row, bool(seconds <= MOST_SLOWDOWN * reference)
        elif base is not None:
            print("            per row, time ×{:.2f} and memory ×{:.2f}".format(*per_row / base))
            is_met &= bool((per_row <= MOST_GROWTH * base).all())
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
