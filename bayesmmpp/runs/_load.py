"""From a run folder back to a fit."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from bayesmmpp._errors import FitWarning
from bayesmmpp._version import __version__
from bayesmmpp.bayes import FORMAT, Fit, SectorFit, Stored
from bayesmmpp.mids import StoredStates
from bayesmmpp.runs._contents import Contents, Read, read_contents
from bayesmmpp.runs._encoding import from_netcdf, table_from_record
from bayesmmpp.runs._layout import MANIFEST, POSITIONS, STATES
from bayesmmpp.runs._manifest import (
    DamagedRun,
    code_digest,
    is_sealed,
    read_file,
    read_intact,
    read_manifest,
)
from bayesmmpp.runs._records import finding_from_record, sector_from_record
from bayesmmpp.runs._state_file import states_from_netcdf
from bayesmmpp.runs._upgrade import upgrade
from bayesmmpp.settings import Settings, validate


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a run folder. Nothing else is needed, and nothing is sampled.

    Parameters
    ----------
    path : path-like
        A folder that `save` or a command wrote, in this release or an earlier one.

    Returns
    -------
    Fit
        With its checks and its results: `value` gives the run's own table, and `value_book` its
        own book. Anything new comes from today's model, with a warning if other code wrote the run.

    Raises
    ------
    InputError
        If it is no run, comes from a newer release, or a file that it needs has changed.

    Examples
    --------
    >>> bm.load("run").seed
    1
    """
    return load_groups(path)


def load_groups(path: str | os.PathLike[str], *groups: str) -> Fit:
    """`load`, but if `groups` are named, only those of each sector's trace. That is quicker."""
    folder = Path(os.path.expanduser(path))
    manifest = read_manifest(folder)
    try:
        if not is_sealed(manifest):
            raise DamagedRun(f"{MANIFEST} has been edited")
        read = cache(partial(read_intact, folder, manifest))
        fit, contents = assemble(folder, manifest, read, groups)
    except DamagedRun as error:
        raise DamagedRun(f"{folder}: {error}. Restore the run from a copy.") from None
    # Only the code that wrote them can go on from the filters' states, and it can do without.
    with suppress(DamagedRun):
        if fit.mids is not None and not fit.caveat:
            states = StoredStates(fit.market.as_of.value, partial(states_from_netcdf, read(STATES)))
            fit = replace(fit, mids=replace(fit.mids, states=states))
    try:
        return with_results(fit, contents, folder, manifest, read)
    except DamagedRun as error:
        # A table that a spreadsheet has saved again must not bar the draws from further use.
        warnings.warn(f"{folder}: {error}, so its results will be made anew.", FitWarning, 3)
        return fit


def assemble(
    folder: Path, manifest: Mapping[str, Any], read: Read, groups: Sequence[str] = ()
) -> tuple[Fit, Contents]:
    """The run's fit, as yet without its results."""
    with readable():
        contents = (read_contents if manifest["format"] == FORMAT else upgrade)(manifest, read)
        record = contents.record
        fit = Fit(
            market=contents.market,
            settings=validate(Settings, contents.settings, MANIFEST),
            seed=manifest["seed"],
            sectors={
                name: _sector(record["sectors"][name], read(entry["file"]), groups)
                for name, entry in manifest["sectors"].items()
            },
            skipped=manifest["skipped"],
            fill_assumed=record["fill_assumed"],
            seconds=manifest["seconds"],
            findings=tuple(map(finding_from_record, manifest["checks"])),
            tables={name: table_from_record(table) for name, table in record["tables"].items()},
            run={
                "name": folder.resolve().name,
                "as_of": manifest["as_of"],
                "manifest_sha256": manifest["manifest_sha256"],
            },
            parent=manifest["parent"],
            caveat="" if manifest.get("code_sha256") == code_digest() else _caveat(folder),
        )
        return replace(fit, mids=contents.mids(fit)), contents


def _sector(record: Mapping[str, Any], file: bytes, groups: Sequence[str]) -> SectorFit:
    return sector_from_record(record, from_netcdf(file, groups)).read_from(file)


def with_results(
    fit: Fit, contents: Contents, folder: Path, manifest: Mapping[str, Any], read: Read
) -> Fit:
    files: dict[str, bytes] = {}
    with suppress(DamagedRun):
        files = {name: read(name) for name in manifest["outputs"]}
        files[MANIFEST] = read_file(folder, MANIFEST)
    with readable():
        tables, positions = contents.tables(), None
        if POSITIONS in manifest["outputs"]:
            positions = table_from_record(json.loads(read(POSITIONS)))
            positions = positions.astype({"quantity": float, "mark": float})
        whole = contents.whole(tables["valuation"])
        stored = Stored(manifest["format"], manifest["level"], tables, whole, positions, files)
    return fit.with_results(stored)


@contextmanager
def readable() -> Iterator[None]:
    """Files that match their hashes, and yet make no sense, are a damaged run."""
    try:
        yield
    except DamagedRun:
        raise
    except (KeyError, TypeError, ValueError, OSError, AttributeError, IndexError) as error:
        raise DamagedRun(f"its files cannot be read together ({error!r})") from None


def _caveat(folder: Path) -> str:
    return (
        f'The run "{folder.resolve().name}" was written by another version of bayesmmpp. What is '
        f"new here comes from today's model ({__version__}), with that run's draws of the flow, "
        "its prints and its seed, and may differ from the run's own tables."
    )
