import errno
import os

import pytest

import bayesmmpp as bm
from bayesmmpp.runs import _destination
from bayesmmpp.runs._destination import Destination


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def small_run(text):
    manifest = b'{"format": 1, "tool": "bayesmmpp", "outputs": {"a/b.csv": ""}}'
    return {"a/b.csv": text, "manifest.json": manifest}


@pytest.fixture
def run(tmp_path):
    Destination(tmp_path / "run").publish(small_run(b"old"))
    return tmp_path / "run"


def test_an_existing_folder_is_refused_and_force_replaces_only_a_run(run, tmp_path):
    with pytest.raises(bm.InputError, match="--force"):
        Destination(run)
    (tmp_path / "manifest.json").write_text('{"name": "a web app"}')
    for other in (tmp_path, run / "a" / "b.csv"):
        with pytest.raises(bm.InputError, match="not a run folder"):
            Destination(other, force=True)


@pytest.mark.parametrize("can_swap", [True, False])
def test_force_replaces_a_run_and_keeps_the_users_own_files(run, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(_destination, "_exchange", lambda *_: False)
    (run / "sign-off.txt").write_bytes(b"mine")
    kept = Destination(run, force=True).publish(small_run(b"new"))
    assert contents(run) == small_run(b"new")
    assert contents(kept) == {"sign-off.txt": b"mine"}
    assert set(run.parent.iterdir()) == {run, kept}


def test_a_run_displaced_by_a_kill_comes_back(run):
    workshop = Destination(run, force=True).workshop
    workshop.mkdir()
    run.rename(workshop / "displaced")
    Destination(run, force=True)
    assert contents(run) == small_run(b"old")


def test_a_full_disk_leaves_the_earlier_run_and_nothing_else(run, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(bm.InputError, match="No space left"):
        Destination(run, force=True).publish(small_run(b"new"))
    assert contents(run) == small_run(b"old")
    assert list(run.parent.iterdir()) == [run]


def test_an_unwritable_place_is_found_at_once(run):
    with pytest.raises(bm.InputError, match="cannot be written"):
        Destination(run / "manifest.json" / "inside")
