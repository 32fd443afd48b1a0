"""The cache of compiled kernels, on a small copy of the package in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayesmmpp
from bayesmmpp import _compiled
from bayesmmpp.cli._compile_ahead import run_later_kernels
from bayesmmpp.mids.kernel._run import sweep
from bayesmmpp.mmpp._lane_kernel import forward_lanes
from bayesmmpp.pricing._newton import newton

KERNEL = """
from bayesmmpp._compiled import kernel
from bayesmmpp._constant import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""
CALL = """
import os, numba
from bayesmmpp._scaled import scaled
assert numba.config.CACHE_DIR == os.environ["NUMBA_CACHE_DIR"]
print(scaled(2.0), sum(scaled.stats.cache_hits.values()))
"""
FIGURES = """
import numpy as np
import bayesmmpp as bm
from bayesmmpp._stages import prepared
from bayesmmpp.mids import Likelihood
from bayesmmpp.simulation import true_parameters

simulated = bm.simulate_market(seed=1, sectors=[4], days=2, bonds=2, prices_per_day=3)
log = bm.read_rfqs(simulated.rfqs.iloc[::6], simulated.prices)
market = prepared(log, "auto", None, None)[0]
(sector,) = market.sectors.values()
draws = true_parameters(simulated.truth, sector).take(np.zeros(5, np.int64))
prices = Likelihood.of(market, market.as_of.value, {})
figures = [
    draws.flow(0).log_likelihood(sector.events),
    *draws.state(sector.events).weights[0],
    *prices.densities(prices.priors.centre),
]
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "bayesmmpp"
    folder.mkdir()
    for name in ("_compiled.py", "_doors.py", "_interpreted.py"):
        shutil.copy(Path(bayesmmpp.__file__).with_name(name), folder)
    for name, text in {"__init__": "", "_scaled": KERNEL, "_constant": "FACTOR = 3.0"}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def start(package, cache="cache"):
    settings = {"NUMBA_CACHE_DIR": str(package.parent / cache), "PYTHONPATH": str(package.parent)}
    command = [sys.executable, "-B", "-c", CALL]
    return subprocess.Popen(
        command, cwd=package.parent, env=os.environ | settings, stdout=subprocess.PIPE, text=True
    )


def result(process):
    """The kernel's value, and whether it came from the cache."""
    value, hits = process.communicate()[0].split()
    return float(value), hits == "1"


def test_an_entry_serves_until_a_source_that_it_depends_on_changes(package):
    assert result(start(package)) == (6, False)
    (package / "_other.py").write_text("FACTOR = 4.0")
    assert result(start(package)) == (6, True)
    (package / "_constant.py").write_text("FACTOR = 5.0")
    assert result(start(package)) == (10, False)
    assert [path.name for path in (package.parent / "cache").iterdir()] == ["bayesmmpp"]
    assert not list(package.rglob("*.nb?"))


def test_plain_python_gives_the_figures_of_the_compiled_kernels():
    command = [sys.executable, "-c", f"{FIGURES}\nprint(*figures)"]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    exec(FIGURES, compiled := {})
    assert list(map(float, printed.split())) == pytest.approx(compiled["figures"], rel=1e-8)


def test_a_key_follows_a_name_through_a_door_to_its_own_file_and_no_other(package):
    door = """
if TYPE_CHECKING:
    from bayesmmpp.shop._a import A
    from bayesmmpp.shop._b import B
"""
    (package / "shop").mkdir()
    (package / "shop" / "__init__.py").write_text(door)
    (package / "_user.py").write_text("from bayesmmpp.shop import A")
    script = """
from pathlib import Path
from bayesmmpp._compiled import _sources, source_digest
for a, b in ((1, 1), (1, 2), (2, 2)):
    Path("bayesmmpp/shop/_a.py").write_text(f"A = {a}")
    Path("bayesmmpp/shop/_b.py").write_text(f"B = {b}")
    _sources.cache_clear()
    print(source_digest.__wrapped__("bayesmmpp._user"))
"""
    settings = os.environ | {"PYTHONPATH": str(package.parent)}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=package.parent, env=settings
    )
    first, after_other_edit, after_own_edit = printed.split()
    assert first == after_other_edit != after_own_edit


def test_a_cache_that_cannot_be_written_costs_only_time(package):
    (package.parent / "file").write_text("")
    assert result(start(package, "file/cache")) == (6, False)
    assert not list(package.rglob("*.nb?"))


def run_with_nowhere_to_write(tmp_path, script):
    """Files stand where the folders should be, since permissions do not stop root."""
    copy = tmp_path / "bayesmmpp"
    source = Path(bayesmmpp.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in {path.parent for path in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "file").touch()
    moves_a_cache = ("NUMBA_CACHE_DIR", "PYTENSOR", "XDG_")
    settings = {name: x for name, x in os.environ.items() if not name.startswith(moves_a_cache)}
    settings |= {"HOME": str(tmp_path / "file" / "home"), "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_kernels_run_where_neither_the_home_nor_the_package_can_be_written(tmp_path):
    script = """
import bayesmmpp as bm
flow = bm.MMPP([1.0, 1.0], [1.0], [[-1.0, 1.0], [1.0, -1.0]])
print(flow.log_likelihood(bm.Events([0.5], [True], 3.0)))
"""
    assert float(run_with_nowhere_to_write(tmp_path, script)) == pytest.approx(-6)


@pytest.mark.slow
def test_pymc_and_arviz_load_where_nothing_can_be_written(tmp_path):
    script = """
import bayesmmpp as bm, arviz, numpy, pymc
print(pymc.logp(pymc.Exponential.dist(1), 2.0).eval(), arviz.rhat(numpy.eye(8)) > 0)
"""
    assert run_with_nowhere_to_write(tmp_path, script).split() == ["-2.0", "True"]


def test_a_stored_value_is_made_once_for_each_key_and_again_if_damaged(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    count = iter(range(9)).__next__
    found = [_compiled.stored("x", count, "bayesmmpp._version", key) for key in "aba"]
    for entry in tmp_path.rglob("*.pickle"):
        entry.write_bytes(entry.read_bytes()[:-1])
    assert [*found, _compiled.stored("x", count, "bayesmmpp._version", "a")] == [0, 1, 0, 2]


def test_nothing_is_stored_by_a_process_whose_source_has_been_replaced(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(bayesmmpp, "_IMPORTED_AT", 0.0)
    assert _compiled.stored("x", lambda: "old", "bayesmmpp._version", "") == "old"
    assert not list(tmp_path.iterdir())


def test_a_use_is_the_first_until_those_sources_are_marked(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    modules = ["bayesmmpp.mmpp._kernel"]
    assert _compiled.is_first_use(modules)
    _compiled.mark_used(modules)
    assert not _compiled.is_first_use(modules)
    assert _compiled.is_first_use([*modules, "bayesmmpp.pricing._newton"])


def test_compiling_ahead_reaches_the_kernels_of_the_later_stages():
    run_later_kernels()
    assert forward_lanes.signatures and newton.signatures and sweep.signatures
