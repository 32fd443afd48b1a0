import os
import time
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import bayesmmpp as bm
from bayesmmpp._cluster import finishing
from bayesmmpp._executor import Executor, in_threads, task_queue
from bayesmmpp.bayes import _fit_market as _market
from bayesmmpp.bayes._fit_sector import fit_sector
from bayesmmpp.checks._once import once
from tests import fits

TWO_SECTORS = {"sectors": (4, 2), "days": 12, "bonds": 2}


def fit_two(**where):
    return bm.fit(fits.log_of(fits.market(**TWO_SECTORS)), seed=1, config=fits.QUICK, **where)


def table(fit):
    return bm.value(fit, checks=False).table


@pytest.fixture(scope="module")
def scheduler():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


def test_a_cluster_and_any_number_of_cores_give_the_same_numbers(scheduler):
    local = table(fit_two(jobs=1))
    for where in ({"jobs": 2}, {"jobs": 8}, {"scheduler": scheduler}):
        pd.testing.assert_frame_equal(table(fit_two(**where)), local, check_exact=True)


def test_a_killed_workers_sector_is_redone(scheduler, tmp_path, monkeypatch):
    marker = str(tmp_path / "killed")

    def dies_once(sector, *arguments):
        if sector.name == "S1" and not os.path.exists(marker):
            Path(marker).touch()
            os._exit(1)
        return fit_sector(sector, *arguments)

    local = table(fit_two(jobs=1))
    monkeypatch.setattr(_market, "fit_sector", dies_once)
    pd.testing.assert_frame_equal(table(fit_two(scheduler=scheduler)), local, check_exact=True)
    assert os.path.exists(marker)


@pytest.mark.parametrize("remote", [False, True])
def test_one_failing_sector_does_not_lose_the_others(scheduler, monkeypatch, remote):
    def fails(sector, *arguments):
        if sector.name == "S1":
            raise MemoryError("no room")
        return fit_sector(sector, *arguments)

    monkeypatch.setattr(_market, "fit_sector", fails)
    fit = fit_two(scheduler=scheduler if remote else None)
    assert list(fit.sectors) == ["S2"]
    assert not fit.converged
    assert "no room" in fit.skipped["S1"]
    assert set(table(fit).query("sector == 'S1'")["flags"]) == {"not_fitted;mid_only"}


def test_a_worker_with_another_version_is_refused(scheduler, monkeypatch):
    theirs = bm.__version__
    monkeypatch.setattr("bayesmmpp._version.__version__", "0.0.1")
    with pytest.raises(bm.InputError, match=f"has bayesmmpp {theirs}, and this machine has 0.0.1"):
        list(Executor(scheduler=scheduler).run(abs, {"task": (-1,)}))


def test_results_come_as_they_finish():
    tasks = {"slow": (0.5,), "quick": (0.0,), "bad": (-1.0,)}
    outcomes = dict(Executor(jobs=3).run(time.sleep, tasks))
    assert list(outcomes)[-1] == "slow"
    assert isinstance(outcomes["bad"], ValueError)


def test_jobs_may_be_a_numpy_integer():
    assert Executor(np.int64(2)).cores == 2


@pytest.fixture
def empty_cluster():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as cluster:
        yield cluster


def test_a_cluster_with_no_workers_says_so(empty_cluster):
    executor = Executor(scheduler=empty_cluster.scheduler_address)
    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": "200ms"}),
        pytest.raises(bm.InputError, match="has had no workers"),
    ):
        list(executor.run(abs, {"task": (-1,)}))


def test_a_lost_scheduler_says_so(empty_cluster, monkeypatch):
    monkeypatch.setattr("bayesmmpp._cluster._ANSWER_SECONDS", 2)

    def closing_first(*arguments):
        empty_cluster.close()
        return finishing(*arguments)

    monkeypatch.setattr("bayesmmpp._executor.finishing", closing_first)
    with pytest.raises(bm.InputError, match=r"scheduler at .* was lost"):
        list(Executor(scheduler=empty_cluster.scheduler_address).run(abs, {"task": (-1,)}))


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_keep_the_order_of_their_results(threads):
    def slow_at_first(number):
        time.sleep(0.01 * (number == 0))
        return number

    assert list(in_threads(slow_at_first, range(5), threads)) == [0, 1, 2, 3, 4]
    with task_queue(threads) as start:
        failing, sound = start(divmod, 1, 0), start(slow_at_first, 0)
        assert sound() == 0
        with pytest.raises(ZeroDivisionError):
            failing()


def test_threads_compute_a_shared_value_once():
    calls = []

    class Shared:
        @once
        def value(self):
            time.sleep(0.01)
            calls.append(1)
            return len(calls)

    shared = Shared()
    assert list(in_threads(lambda _: shared.value, range(3), 3)) == [1, 1, 1]
