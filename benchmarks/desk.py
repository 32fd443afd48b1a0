"""The whole commands, on real logs and on simulated desks. Run it on idle cores.

BAYESMMPP_REAL_DATA=FOLDER python benchmarks/desk.py [bank] [first] [real] [desk] [explain]
    [verify] [revalue] [wide] [tenfold] [kalman]

Every figure is a ratio of times taken in this run. A *job* is the released commit's warm `value`
on the bank log. Its source comes from this repository's history.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

from parts import chosen
from platformdirs import user_cache_path

RELEASE, SOURCE = "3c63017", Path(__file__).resolve().parents[1]
REAL = Path(os.environ["BAYESMMPP_REAL_DATA"]).resolve()
BANK = [REAL / "bank_rfqs_2019/rfqs.csv", "--prices", REAL / "bank_rfqs_2019/mids.csv"]
TAPES = ["msrb_trades_2019", "btc_trades_2023", "binance_trades_2024"]
DESK = {
    "bonds": 900,
    "issuers": 150,
    "sectors": 7,
    "days": 147,
    "vendor_share": 0.5,
    "currencies": ["EUR", "USD", "GBP"],
    "requests_per_bond": 0.19,
    "positions": 900,
    "wrong_marks": 20,
    "defaults": 1,
}
LAST_DAY, DAY_BEFORE = "2024-07-30", "2024-07-29"
BOOK = '[book]\ngroup_by = ["desk", "book"]\nmateriality = 10_000\n'
SCRATCH = tempfile.TemporaryDirectory()
FOLDER = Path(SCRATCH.name)


class Cost(NamedTuple):
    seconds: float
    processor: float
    gib: float


def command(*arguments, source=SOURCE, **environment):
    """What one `bayesmmpp` command costs, from the start of Python to its end."""
    words, began = [str(word) for word in arguments], time.perf_counter()
    with open(FOLDER / "output", "w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "bayesmmpp", *words],
            cwd=FOLDER,
            stdout=output,
            stderr=output,
            env=os.environ | environment | {"PYTHONPATH": str(source)},
        )
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    # A desk has cash, which is untested: that run is written, and ends with 3.
    if process.returncode not in (0, 3):
        sys.exit(f"{' '.join(words)} failed:\n{(FOLDER / 'output').read_text()}")
    took = time.perf_counter() - began
    return Cost(took, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20)


def value(out, *arguments, **options):
    return command("value", *arguments, "--seed", 1, "--out", out, "--force", **options)


def warm_bank(source):
    """The better of two runs, after one that fills the caches."""
    value("bank", *BANK, source=source)
    return min(value("bank", *BANK, source=source) for _ in range(2))


@cache
def job():
    # Python's and Numba's caches go by the path, so the source is kept from run to run.
    source = user_cache_path("bayesmmpp") / f"source-{RELEASE}"
    if not (source / "pyproject.toml").exists():
        source.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=SOURCE)
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
    cost = warm_bank(source)
    row("A job", cost, cost, "job")
    return cost


@cache
def bank_log():
    return warm_bank(SOURCE)


def simulated(name, **changes):
    """The arguments that value a desk and its book, which is `DESK` with these `changes`."""
    scenario = "".join(f"{key} = {json.dumps(x)}\n" for key, x in (DESK | changes).items())
    (FOLDER / f"{name}.toml").write_text(scenario)
    (FOLDER / "book.toml").write_text(BOOK)
    command("simulate", "--desk", "--scenario", f"{name}.toml", "--seed", 1, "--out", name)
    roles = "prices", "bonds", "curves", "positions", "fx"
    files = [word for role in roles for word in (f"--{role}", f"{name}/{role}.csv")]
    return [f"{name}/rfqs.csv", *files, "--config", "book.toml", "--excel"]


@cache
def warm_up():
    """A small desk compiles whatever a large one needs."""
    value("small-run", *simulated("small", bonds=30, issuers=6, sectors=1, positions=30))


def valued(name, **changes):
    """The desk's arguments, and the cost of writing the run `name`-run."""
    warm_up()
    arguments = simulated(name, **changes)
    return arguments, value(f"{name}-run", *arguments, "--as-of", LAST_DAY)


@cache
def usual_desk():
    return valued("desk")


def row(what, cost, base, unit, run=None):
    """With a `run`, the row ends in its manifest's seconds by stage."""
    stages = json.loads((FOLDER / run / "manifest.json").read_text())["seconds"] if run else {}
    cells = [what, f"{cost.seconds / base.seconds:.2f} {unit}", f"{cost.seconds:.1f}"]
    cells += [f"{cost.processor:.1f}", f"{cost.gib:.2f}"]
    cells.append(", ".join(f"{stage} {took:.1f}" for stage, took in stages.items()))
    print(f"| {' | '.join(cells)} |", flush=True)


def bank():
    base = job()
    row("The bank log", bank_log(), base, "jobs", "bank")


def first():
    empty = {
        "NUMBA_CACHE_DIR": str(FOLDER / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={FOLDER / 'pytensor'}",
        "MPLCONFIGDIR": str(FOLDER / "matplotlib"),
    }
    row("The first run", value("first", *BANK, **empty), bank_log(), "warm runs", "first")


def real():
    for name in TAPES:
        cost = min(value(name, REAL / name / "trades.csv") for _ in range(2))
        row(f"`{name}`", cost, job(), "jobs", name)


def desk():
    row("A desk", usual_desk()[1], job(), "jobs", "desk-run")


def explain():
    usual_desk()
    asset = (FOLDER / "desk-run/valuation.csv").read_text().splitlines()[1].split(",")[1]
    cost = min(command("explain", "desk-run", asset) for _ in range(2))
    row("`explain` of one of its bonds", cost, job(), "jobs")


def verify():
    _, cost = usual_desk()
    row("`verify` of the desk", command("verify", "desk-run"), cost, "of `value`")


def revalue():
    arguments, cost = usual_desk()
    value("parent", *arguments, "--as-of", DAY_BEFORE)
    again = command("revalue", "parent", *arguments, "--as-of", LAST_DAY, "--out", "child")
    row("Its next day, by `revalue`", again, cost, "of `value`", "child")


def wide():
    few, many = (
        valued(f"wide-{n}", bonds=n, issuers=n // 6, sectors=1, positions=n)[1] for n in (500, 5000)
    )
    row("500 bonds in one sector", few, few, "times 500", "wide-500-run")
    row("5,000 bonds in one sector", many, few, "times 500", "wide-5000-run")


def tenfold():
    sizes = {key: 10 * DESK[key] for key in ("bonds", "issuers", "positions", "wrong_marks")}
    row("Ten times the desk", valued("ten", **sizes)[1], usual_desk()[1], "desks", "ten-run")


def kalman():
    subprocess.run([sys.executable, Path(__file__).with_name("kalman.py")], check=True)


if __name__ == "__main__":
    every = bank, first, real, desk, explain, verify, revalue, wide, tenfold, kalman
    parts = chosen({part.__name__: part for part in every})
    print("| What | Ratio | Seconds | Processor seconds | GiB | By stage |\n" + "|---" * 6 + "|")
    with SCRATCH:
        for part in parts:
            part()
