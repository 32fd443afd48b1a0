"""A run is whole or absent: it is written beside its destination, then moved into place."""

import ctypes
import errno
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from bayesmmpp._errors import InputError
from bayesmmpp.runs._encoding import sha256
from bayesmmpp.runs._layout import MANIFEST
from bayesmmpp.runs._manifest import is_sealed, read_manifest

_CURRENT_FOLDER, _RENAME_EXCHANGE = -100, 2
_LONGEST_NAME = 200

Put = Callable[[str, bytes], None]
"""Writes one file of a run, given its name and its content. Any thread may call it."""
Files = Mapping[str, bytes] | Callable[[Put], None]
"""A run's files by name; or a function that puts each as it is made, so that few are in memory."""


class Destination:
    """Where a run will go. The constructor checks that it can be written there.

    It leaves no file of its own, and restores a run that an interrupted replacement had moved away.
    """

    def __init__(self, path: str | os.PathLike[str], force: bool = False) -> None:
        self.shown, self.force = str(path), force
        self.path = Path(os.path.realpath(os.path.expanduser(path)))
        self.workshop = self.path.parent / f".{self.path.name}.partial"
        self._displaced = self.workshop / "displaced"
        try:
            if len(os.fsencode(self.path.name)) > _LONGEST_NAME:
                raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
            if self._displaced.is_dir():
                with self._in_turn():
                    if self._displaced.is_dir() and not self.path.exists():
                        self._displaced.rename(self.path)
            self._require_free()
            nearest = next(parent for parent in self.path.parents if parent.exists())
            os.rmdir(tempfile.mkdtemp(dir=nearest))
        except OSError as error:
            raise self.unwritable(error) from None

    def publish(self, files: Files) -> Path | None:
        """Put the run in place. Returns where any of the user's files in a replaced run went.

        Writers take turns: a later one finds the earlier one's whole run, and needs `force`.
        """
        try:
            with self._in_turn():
                kept = self._move_into_place(files)
                shutil.rmtree(self.workshop, ignore_errors=True)
        except OSError as error:
            raise self.unwritable(error) from None
        return kept

    def unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"{self.shown}: cannot be written ({error.strerror or error}). Nothing there has "
            "changed. Make room, or choose another folder with --out."
        )

    def _move_into_place(self, files: Files) -> Path | None:
        draft = self.workshop / f"draft-{secrets.token_hex(8)}"

        def put(name: str, content: bytes) -> None:
            write_durably(draft / name, content)

        try:
            if callable(files):
                files(put)
            else:
                for name, content in files.items():
                    put(name, content)
            manifest = self._require_free()
            foreign = [] if manifest is None else self._foreign_files(manifest)
            kept = self._keep(foreign) if foreign else None
            if self.force and self.path.exists():
                self._replace(draft)
            else:
                draft.rename(self.path)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return kept

    @contextmanager
    def _in_turn(self) -> Iterator[None]:
        """Wait for any other writer. Afterwards, leave no lock and no empty working folder."""
        lock = self.path.parent / f".{self.path.name}.lock"
        with FileLock(lock):
            try:
                yield
            finally:
                for remove in (self.workshop.rmdir, lock.unlink):
                    with suppress(OSError):
                        remove()

    def _require_free(self) -> dict[str, Any] | None:
        """Raise unless the destination is free, or `force` may replace it.

        Returns the manifest of the run to be replaced, if there is one.
        """
        if not self.path.exists():
            return None
        if not self.force:
            raise InputError(
                f"{self.shown}: already exists. Choose another folder with --out, or pass --force "
                "to replace a run."
            )
        if self.path.is_dir() and not any(self.path.iterdir()):
            return None
        try:
            return read_manifest(self.path)
        except InputError:
            raise InputError(
                f"{self.shown}: not a run folder that this release can read, and --force replaces "
                "nothing else. Choose another folder with --out."
            ) from None

    def _foreign_files(self, manifest: Mapping[str, Any]) -> list[Path]:
        """The files in the run that are not as it wrote them: those added or edited since."""

        def is_as_written(path: Path) -> bool:
            name = path.relative_to(self.path).as_posix()
            if path.is_symlink() or not path.is_file():
                return False
            if name == MANIFEST:
                return is_sealed(manifest)
            hashes = manifest["outputs"]
            return name in hashes and hashes[name] == sha256(path.read_bytes())

        inside = (path for path in self.path.rglob("*") if path.is_symlink() or not path.is_dir())
        return [path for path in inside if not is_as_written(path)]

    def _keep(self, foreign: list[Path]) -> Path:
        kept = Path(tempfile.mkdtemp(prefix=f"{self.path.name}.kept-", dir=self.path.parent))
        for path in foreign:
            target = kept / path.relative_to(self.path)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, target, follow_symlinks=False)
        return kept

    def _replace(self, draft: Path) -> None:
        if _exchange(draft, self.path):
            return
        # Two steps. If the second never comes, the next `Destination` here moves the old run back.
        shutil.rmtree(self._displaced, ignore_errors=True)
        self.path.rename(self._displaced)
        try:
            draft.rename(self.path)
        except BaseException:
            self._displaced.rename(self.path)
            raise


def write_durably(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    paths = _CURRENT_FOLDER, os.fsencode(one), _CURRENT_FOLDER, os.fsencode(other)
    return swap is not None and swap(*paths, _RENAME_EXCHANGE) == 0
