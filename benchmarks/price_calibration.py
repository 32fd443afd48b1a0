"""Simulation-based calibration of the price model's parameters, with no surprises.

python -m benchmarks.price_calibration HISTORIES FILE

A history takes about a second. Each is added to FILE, so that a second run goes on from there.
"""

import sys
from pathlib import Path

import pandas as pd
from scipy import stats

from tests.mids.own_model import parameter_ranks


def main(histories, path):
    for seed in range(len(pd.read_csv(path)) if path.exists() else 0, histories):
        row = pd.DataFrame([parameter_ranks(seed)])
        row.to_csv(path, mode="a", header=not path.exists(), index=False)
    ranks = pd.read_csv(path)
    figures = {
        "mean rank": ranks.mean(),
        "inside 50%": ((ranks - 0.5).abs() < 0.25).mean(),
        "inside 90%": ((ranks - 0.5).abs() < 0.45).mean(),
        "p of uniformity": stats.kstest(ranks, "uniform").pvalue,
    }
    print(f"{len(ranks)} histories\n{pd.DataFrame(figures).round(3)}")


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))
