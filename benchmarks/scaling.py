"""The `value` command on larger markets, beside one of the usual size.

python benchmarks/scaling.py
"""

import tempfile
from pathlib import Path

from processes import command

import bayesmmpp as bm

USUAL = {"sectors": [2], "days": 100, "bonds": 12}
SHORT_CHAINS = "[sampler]\nchains = 2\ndraws = 100\ntune = 100\nretries = 0\n"
CASES = {
    "The usual size": (USUAL, ""),
    "Ten times the history": (USUAL | {"days": 1000}, ""),
    "Ten times the assets": (USUAL | {"bonds": 120}, ""),
    "1,000 assets in 50 sectors": ({"sectors": [2] * 50, "days": 20, "bonds": 20}, ""),
}


def run(scenario, config):
    with tempfile.TemporaryDirectory() as name:
        folder, market = Path(name), bm.simulate_market(scenario, seed=1)
        rfqs, prices, _ = market.write(folder)
        (folder / "config.toml").write_text(config)
        options = ["--config", folder / "config.toml", "--seed", 1, "--out", folder / "run"]
        took, memory = command("value", rfqs, "--prices", prices, *options, allowed=(0, 3))
        return len(market.rfqs), took, memory, (folder / "run" / "report.html").stat().st_size / 1e6


def main():
    run(USUAL | {"days": 10}, SHORT_CHAINS)
    print("| Market | Requests | Seconds | × usual | GiB | Report, MB |\n|---|---|---|---|---|---|")
    usual = None
    for name, case in CASES.items():
        requests, took, memory, size = run(*case)
        usual = usual or took
        cells = f"{requests:,} | {took:.0f} | {took / usual:.1f} | {memory:.2f} | {size:.1f}"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
