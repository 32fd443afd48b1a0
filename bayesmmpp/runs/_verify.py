"""Is a run intact, do its tables follow from what it stores, and does a replay give them again?"""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import Executor
from bayesmmpp._stages import priced
from bayesmmpp.bayes import Fit
from bayesmmpp.book import price_book
from bayesmmpp.runs._book_claims import book_claims
from bayesmmpp.runs._claims import Tables, broken_claims
from bayesmmpp.runs._consistency import contradictions, unfitted_sectors, verdict_differences
from bayesmmpp.runs._contents import Contents, Read
from bayesmmpp.runs._differences import table_differences, workbook_differences
from bayesmmpp.runs._distributions import distribution_claims
from bayesmmpp.runs._encoding import from_netcdf, sha256, to_csv
from bayesmmpp.runs._layout import (
    DISTRIBUTIONS,
    MANIFEST,
    OWN_FILES,
    POSITIONS,
    REPORT,
    RESULTS,
    SHEETS,
    TABLE,
    TOOL,
    WORKBOOK,
)
from bayesmmpp.runs._load import assemble, readable, with_results
from bayesmmpp.runs._manifest import (
    DamagedRun,
    is_sealed,
    is_this_code,
    read_file,
    read_intact,
    read_manifest,
)
from bayesmmpp.runs._price_claims import price_claims
from bayesmmpp.runs._report_figures import figures_not_shown, report_differences
from bayesmmpp.runs._tables import run_tables
from bayesmmpp.runs._workbook import figure_sheets
from bayesmmpp.valuation import PARENT_TABLE


class Verification(list[str]):
    """The differences that `verify` found, a sentence each: a list, empty if there are none.

    Attributes
    ----------
    level : int
        The highest that the run passed: 1 for its hashes and seal, 2 if its tables also follow
        from what it stores, 3 if a replay also gave them again. 0 if it passed none.
    notes : list of str
        Why it went no further, and any harmless change to the files.
    seal : str
        The manifest's `manifest_sha256`.
    """

    def __init__(
        self, found: Iterable[str] = (), level: int = 0, notes: Iterable[str] = (), seal: str = ""
    ) -> None:
        super().__init__(found)
        self.level, self.notes, self.seal = level, list(notes), seal


def verify(
    path: str | os.PathLike[str],
    inputs: Iterable[str | os.PathLike[str]] = (),
    *,
    expect: str | None = None,
) -> Verification:
    """Check a run's hashes, then its arithmetic; and if this very code wrote it, replay it.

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
        What differs, one sentence each. Empty if nothing does. Its `level`, from 0 to 3, is the
        highest that the run passed, and its `notes` say why it went no further.

    Raises
    ------
    InputError
        If `path` is no run or comes from a newer release, or an input cannot be read.

    Examples
    --------
    >>> seal = bm.load("run").run["manifest_sha256"]  # Keep it outside the folder.
    >>> found = bm.verify("run", expect=seal)
    >>> found, found.level
    ([], 3)
    """
    folder = Path(os.path.expanduser(path))
    try:
        manifest = read_manifest(folder)
    except DamagedRun as error:
        return Verification([str(error)])
    seal = str(manifest.get("manifest_sha256"))
    found = [] if is_sealed(manifest) else [f"{MANIFEST} has been edited."]
    if expect is not None and str(expect).strip().lower() != seal:
        found.append(f'The seal of {MANIFEST} is {seal}, not the expected "{expect}".')
    files = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    # Only files that match their hash reach the HDF5 library, which a damaged one can crash.
    read = cache(partial(read_intact, folder, manifest))
    found += [*_foreign_inputs(manifest, files), *_file_differences(folder, manifest, read)]
    if found:
        return Verification(found, 0, (), seal)

    notes = list(_line_endings(folder, manifest, read))
    try:
        fit, contents = assemble(folder, manifest, read)
        fit = with_results(fit, contents, folder, manifest, read)
        with readable():
            found += _stored_differences(fit, contents, manifest, read)
    except InputError as error:
        found.append(f"The run cannot be examined: {str(error).rstrip('.')}.")
    if found:
        return Verification(found, 1, notes, seal)
    if not is_this_code(manifest):
        return Verification((), 2, [*notes, _what_would_replay(manifest)], seal)
    try:
        found += _replay_differences(fit, manifest, read)
    except (InputError, SolverError) as error:
        found.append(f"The run cannot be replayed: {str(error).rstrip('.')}.")
    if not manifest.get("checks_made_here"):
        notes.append("Its checks came with the run that it was loaded from, and were not replayed.")
    return Verification(found, 2 if found else 3, notes, seal)


def _foreign_inputs(manifest: Mapping[str, Any], inputs: Iterable[Any]) -> Iterator[str]:
    try:
        names = {source["sha256"]: str(source["name"]) for source in manifest["inputs"]}
    except (KeyError, TypeError):
        names = {}
    for path in inputs:
        try:
            content = Path(os.path.expanduser(path)).read_bytes()
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). Check the path."
            ) from None
        if sha256(content) in names:
            continue
        unix = content.replace(b"\r\n", b"\n")
        if name := names.get(sha256(unix)) or names.get(sha256(unix.replace(b"\n", b"\r\n"))):
            yield f"{path} differs from the run's input {name} in its line endings alone."
        else:
            yield f"{path} differs from every input of the run ({', '.join(names.values())})."


def _file_differences(folder: Path, manifest: Mapping[str, Any], read: Read) -> Iterator[str]:
    # Skip names that start with a dot: a Mac adds such files, and no posterior has one.
    posteriors = [f"posterior/{file.name}" for file in sorted(folder.glob("posterior/[!.]*.nc"))]
    for name in (*OWN_FILES, *posteriors):
        if name not in manifest["outputs"] and (folder / name).exists():
            yield f"{name} is not a file that the run wrote."
    for name in manifest["outputs"]:
        try:
            read(name)
        except DamagedRun as error:
            yield f"{error}."


def _line_endings(folder: Path, manifest: Mapping[str, Any], read: Read) -> Iterator[str]:
    if changed := [name for name in manifest["outputs"] if read(name) != read_file(folder, name)]:
        yield f"Only the line endings have changed, as on Windows, in {', '.join(changed)}."


def _stored_differences(
    fit: Fit, contents: Contents, manifest: Mapping[str, Any], read: Read
) -> Iterator[str]:
    """The differences at level 2: arithmetic alone, with no model and no regard to wording."""
    assert fit.stored is not None
    stored, listed = fit.stored, manifest["outputs"]
    tables = {f"{name}.csv": table for name, table in stored.tables.items()}
    yield from contradictions(manifest, fit)

    has_book = "book" in stored.tables or any(x.role == "positions" for x in fit.market.sources)
    if has_book and stored.positions is None:
        yield f"The run has a book, but {MANIFEST} does not list {POSITIONS}."
    page = read(REPORT).decode(errors="replace")
    yield from arithmetic_differences(fit, contents, page, manifest["converged"])
    if RESULTS in listed:
        yield from _csv_differences(tables, listed, read, is_copy=True)
        claims = distribution_claims(from_netcdf(read(DISTRIBUTIONS)), fit)
        yield from broken_claims(claims, fit)
    if WORKBOOK in listed:
        yield from workbook_differences(read(WORKBOOK), figure_sheets(tables))


def arithmetic_differences(
    fit: Fit, contents: Contents, page: str, converged: bool
) -> Iterator[str]:
    """Where the tables of a run of any format contradict each other, its data or its report."""
    assert fit.stored is not None
    stored = fit.stored
    if {pd.Timestamp(each) for each in stored.whole["as_of"].unique()} != {fit.market.as_of}:
        yield f"{TABLE} is not as of {fit.market.as_of}, as the run is."
    is_price = fit.market.quoted_in == "price"
    changes = ("changes", *["book_changes"] * ("book" in stored.tables and is_price))
    for name in changes if PARENT_TABLE in fit.tables else ():
        if name not in stored.tables:
            yield f"The run has a parent, but {MANIFEST} does not list {name}.csv."
    yield from broken_claims(price_claims(fit, stored), fit)
    if stored.positions is not None:
        yield from broken_claims(book_claims(fit, stored, stored.positions), fit)
    yield from report_differences(page, stored.tables, converged)
    yield from figures_not_shown(page, stored.tables, contents.shown(page))


def _csv_differences(
    tables: Tables, listed: Collection[str], read: Read, is_copy: bool
) -> Iterator[str]:
    """The run's CSV files against `tables`, which are by the name of their file."""
    for name in SHEETS:
        if name in tables and name in listed:
            yield from table_differences(name, read(name), to_csv(tables[name]), is_copy)
        elif name in tables:
            yield f"{MANIFEST} does not list {name}."
        elif name in listed:
            yield f"{name} does not follow from anything that the run stores."


def _what_would_replay(manifest: Mapping[str, Any]) -> str:
    versions = {TOOL: "", **manifest.get("versions", {})}
    source = f" (source {digest})" if (digest := manifest.get("code_sha256")) else ""
    libraries = ", ".join(f"{name} {x}" for name, x in versions.items() if name != TOOL)
    return (
        f"It was not replayed (level 3), since other code wrote it. That takes {TOOL} "
        f"{versions[TOOL]}{source}, with {libraries}."
    )


def _replay_differences(fit: Fit, manifest: Mapping[str, Any], read: Read) -> list[str]:
    """The differences at level 3: price and check again, from the stored draws and prints."""
    assert fit.stored is not None
    valuation, positions = priced(fit, fit.stored.level, Executor()), fit.stored.positions
    tables = run_tables(valuation, None if positions is None else price_book(valuation, positions))
    found = [
        *unfitted_sectors(fit),
        *_csv_differences(tables, manifest["outputs"], read, is_copy=False),
    ]
    if found or not manifest.get("checks_made_here"):
        return found
    return list(verdict_differences(valuation))
