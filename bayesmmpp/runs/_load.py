"""From a run folder back to a fit."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bayesmmpp.bayes._fit import Fit
from bayesmmpp.market._storage import market_from_storage
from bayesmmpp.mids import MidFit
from bayesmmpp.runs._encoding import from_netcdf, sha256, table_from_record
from bayesmmpp.runs._format_1 import completed_settings
from bayesmmpp.runs._layout import (
    FIT_RECORD,
    MANIFEST,
    MARKET_ARRAYS,
    MARKET_RECORD,
    MIDS_RECORD,
)
from bayesmmpp.runs._manifest import DamagedRun, is_sealed, read_file, read_manifest
from bayesmmpp.runs._records import finding_from_record, sector_from_record
from bayesmmpp.runs._upgrade_market import upgrade_market
from bayesmmpp.settings._files import validate
from bayesmmpp.settings._settings import Settings


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a run folder. Nothing else is needed, and nothing is sampled.

    Parameters
    ----------
    path : path-like
        A folder that `save` or a command wrote, in this release or an earlier one.

    Returns
    -------
    Fit
        With its checks. `value`, at the `level` in the run's manifest, gives the run's table again,
        under the rules of the run's format.

    Raises
    ------
    InputError
        If it is no run, comes from a newer release, or a file that it needs has changed.

    Examples
    --------
    >>> bm.load("run").seed
    1
    """
    folder = Path(os.path.expanduser(path))
    manifest = read_manifest(folder)
    try:
        if not is_sealed(manifest):
            raise DamagedRun(f"{MANIFEST} has been edited")
        return assemble(folder, manifest, lambda name: read_intact(folder, manifest, name))
    except DamagedRun as error:
        raise DamagedRun(f"{folder}: {error}. Restore the run from a copy.") from None


def read_intact(folder: Path, manifest: Mapping[str, Any], name: str) -> bytes:
    content = read_file(folder, name)
    if sha256(content) != manifest["outputs"].get(name):
        raise DamagedRun(f"{name} has changed since the run was written")
    return content


def assemble(folder: Path, manifest: Mapping[str, Any], read: Callable[[str], bytes]) -> Fit:
    try:
        record = json.loads(read(FIT_RECORD))
        arrays = from_netcdf(read(MARKET_ARRAYS)).to_dataset()
        is_first = manifest["format"] == 1
        settings = completed_settings(manifest["settings"]) if is_first else manifest["settings"]
        return Fit(
            market=market_from_storage(*upgrade_market(arrays, json.loads(read(MARKET_RECORD)))),
            settings=validate(Settings, settings, MANIFEST),
            seed=manifest["seed"],
            sectors={
                name: sector_from_record(record["sectors"][name], from_netcdf(read(entry["file"])))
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
            mids=None if is_first else MidFit.from_record(json.loads(read(MIDS_RECORD))),
        )
    except DamagedRun:
        raise
    except (KeyError, TypeError, ValueError, OSError, AttributeError) as error:
        raise DamagedRun(f"its files cannot be read together ({error!r})") from None
