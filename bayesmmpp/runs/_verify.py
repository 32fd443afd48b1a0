"""Is a run intact, and do its numbers follow from its draws?"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import Executor
from bayesmmpp._stages import priced
from bayesmmpp.book import price_book
from bayesmmpp.runs import _layout
from bayesmmpp.runs._consistency import contradictions, verdict_differences
from bayesmmpp.runs._differences import report_differences, table_differences, workbook_differences
from bayesmmpp.runs._encoding import table_from_record, to_csv
from bayesmmpp.runs._layout import MANIFEST, POSITIONS, REPORT, WORKBOOK
from bayesmmpp.runs._load import assemble, read_intact
from bayesmmpp.runs._manifest import DamagedRun, is_sealed, is_this_code, read_file, read_manifest
from bayesmmpp.runs._tables import run_tables
from bayesmmpp.runs._workbook import figure_sheets


@dataclass(frozen=True)
class Examination:
    """What `verify` found.

    `notes` say what could not be examined, and `seal` is the manifest's `manifest_sha256`.
    """

    differences: list[str]
    seal: str = ""
    notes: list[str] = field(default_factory=list)


def verify(
    path: str | os.PathLike[str],
    inputs: Iterable[str | os.PathLike[str]] = (),
    *,
    expect: str | None = None,
) -> list[str]:
    """Check that a run is intact, and that all it states follows from its stored draws and data.

    Parameters
    ----------
    path : path-like
        A run folder, of this release or an earlier one.
    inputs : iterable of path-like
        Files that must each be, byte for byte, one that the run was made from.
    expect : str, optional
        The `manifest_sha256` that was kept when the run was written. Without it, a run that was
        rewritten whole, draws and all, cannot be told from the original.

    Returns
    -------
    list of str
        What differs, one sentence each. Empty if nothing does.

    Raises
    ------
    InputError
        If `path` is no run or comes from a newer release, or an input cannot be read.

    Examples
    --------
    >>> seal = bm.load("run").run["manifest_sha256"]  # Keep it outside the folder.
    >>> bm.verify("run", expect=seal)
    []
    """
    return examine(path, inputs, expect).differences


def examine(path: Any, inputs: Iterable[Any], expect: str | None) -> Examination:
    folder = Path(os.path.expanduser(path))
    try:
        manifest = read_manifest(folder)
    except DamagedRun as error:
        return Examination([str(error)])
    seal = str(manifest.get("manifest_sha256"))
    found = [] if is_sealed(manifest) else [f"{MANIFEST} has been edited."]
    if expect is not None and str(expect).strip().lower() != seal:
        found.append(f'The seal of {MANIFEST} is {seal}, not the expected "{expect}".')
    files = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    found += [*_foreign_inputs(manifest, files), *_file_differences(folder, manifest)]
    try:
        found += _recomputed_differences(folder, manifest, rerun_checks=not found)
    except (InputError, SolverError) as error:
        found.append(f"The tables cannot be recomputed: {str(error).rstrip('.')}.")
    except (ValueError, KeyError, TypeError, IndexError) as error:
        # In a run that shows no other damage this is our fault, and no evidence against it.
        if not found:
            raise
        found.append(f"The tables cannot be recomputed: {error!r}.")
    note = "Of its checks only convergence was judged again: other code may have made the rest."
    return Examination(found, seal, [] if is_this_code(manifest) else [note])


def _foreign_inputs(manifest: Mapping[str, Any], inputs: Iterable[Any]) -> Iterator[str]:
    try:
        names = {source["sha256"]: str(source["name"]) for source in manifest["inputs"]}
    except (KeyError, TypeError):
        names = {}
    for path in inputs:
        try:
            with open(os.path.expanduser(path), "rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Check the path."
            ) from None
        if digest not in names:
            yield f"{path} differs from every input of the run ({', '.join(names.values())})."


def _file_differences(folder: Path, manifest: Mapping[str, Any]) -> Iterator[str]:
    posteriors = [f"posterior/{file.name}" for file in sorted(folder.glob("posterior/*.nc"))]
    for name in (*_layout.own_files(manifest["format"]), *posteriors):
        if name not in manifest["outputs"] and (folder / name).exists():
            yield f"{name} is not a file that the run wrote."
    for name in manifest["outputs"]:
        try:
            read_intact(folder, manifest, name)
        except DamagedRun as error:
            yield f"{error}."


def _recomputed_differences(
    folder: Path, manifest: Mapping[str, Any], rerun_checks: bool
) -> list[str]:
    # Only files that match their hash reach the HDF5 library, which a damaged one can crash.
    read, listed = partial(read_intact, folder, manifest), manifest["outputs"]
    fit = assemble(folder, manifest, read)
    found = contradictions(manifest, fit)
    valuation = priced(fit, manifest.get("level", 0.0), Executor())
    book = price_book(valuation, _positions(read(POSITIONS))) if POSITIONS in listed else None
    tables = run_tables(valuation, book)

    if book is None and any(source.role == "positions" for source in fit.market.sources):
        found.append(f"The run read positions, but {MANIFEST} does not list {POSITIONS}.")
    for name in _layout.own_files(fit.format):
        if name.endswith(".csv") and name in listed and name not in tables:
            found.append(f"{name} does not follow from anything that {MANIFEST} lists.")
    found += [
        f"{MANIFEST} does not list {name}." for name in (*tables, REPORT) if name not in listed
    ]
    for name, table in tables.items():
        found += table_differences(name, read_file(folder, name), to_csv(table))
    if WORKBOOK in listed:
        found += workbook_differences(read(WORKBOOK), figure_sheets(valuation, tables))
    if REPORT in listed:
        found += report_differences(read(REPORT), tables, fit.converged)
    if rerun_checks and not found and is_this_code(manifest):
        found += verdict_differences(valuation)
    return found


def _positions(content: bytes) -> pd.DataFrame:
    try:
        positions = table_from_record(json.loads(content))
        return positions.astype(
            {"asset": positions["asset"].dtype, "quantity": float, "mark": float}
        )
    except (ValueError, KeyError, TypeError, AttributeError):
        raise DamagedRun(f"{POSITIONS} holds no book") from None
