import errno
import json
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import bayesmmpp as bm
from bayesmmpp.runs import _destination
from bayesmmpp.runs._destination import Destination
from bayesmmpp.runs._encoding import sha256
from bayesmmpp.runs._manifest import _seal


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def with_manifest(files):
    outputs = {name: sha256(content) for name, content in files.items()}
    manifest = {"format": 1, "tool": "bayesmmpp", "outputs": outputs}
    sealed = manifest | {"manifest_sha256": _seal(manifest)}
    return files | {"manifest.json": json.dumps(sealed).encode()}


def small_run(text):
    return with_manifest({"a/b.csv": text})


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


@pytest.mark.parametrize("name", ["a/b.csv", "manifest.json"])
def test_force_keeps_a_file_of_the_run_that_was_edited(run, name):
    edited = (run / name).read_bytes().replace(b"old", b"odd").replace(b"{", b'{"ok": 1, ', 1)
    (run / name).write_bytes(edited)
    kept = Destination(run, force=True).publish(small_run(b"new"))
    assert contents(run) == small_run(b"new")
    assert contents(kept)[name] == edited
    assert name == "manifest.json" or list(contents(kept)) == [name]


@pytest.mark.parametrize("sample", ["format-1", "format-2"])
def test_force_keeps_nothing_of_an_untouched_run(tmp_path, sample):
    run = shutil.copytree(Path(__file__).parent / sample, tmp_path / "run")
    assert Destination(run, force=True).publish(small_run(b"new")) is None


@pytest.mark.parametrize("force", [True, False])
def test_two_writers_leave_one_whole_run(tmp_path, monkeypatch, force):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    runs = []
    for size in (3, 30):
        runs.append(with_manifest({f"data/{size}-{k}": b"x" for k in range(size)}))

    def write(destination, files):
        together.wait()
        try:
            destination.publish(files)
        except bm.InputError:
            return None
        return files

    for attempt in range(20):
        out, together = tmp_path / str(attempt) / "run", threading.Barrier(2)
        with ThreadPoolExecutor(2) as pool:
            outcomes = pool.map(write, [Destination(out, force) for _ in runs], runs)
        written = [files for files in outcomes if files]
        assert contents(out) in written
        assert len(written) == 1 + force
        assert list(out.parent.iterdir()) == [out]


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
