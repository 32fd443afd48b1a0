"""Make each file of a run, and hand it over as soon as it is made."""

import time
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from bayesmmpp._executor import task_queue
from bayesmmpp._progress import Progress, cancelling, silent
from bayesmmpp._stages import timed
from bayesmmpp.bayes import Fit
from bayesmmpp.book import Book
from bayesmmpp.market import market_to_storage
from bayesmmpp.runs import _layout
from bayesmmpp.runs._destination import Put
from bayesmmpp.runs._distributions import distributions
from bayesmmpp.runs._encoding import (
    from_netcdf,
    sha256,
    table_to_record,
    to_csv,
    to_json,
    to_netcdf,
)
from bayesmmpp.runs._manifest import build_manifest, versions
from bayesmmpp.runs._records import sector_to_record
from bayesmmpp.runs._state_file import states_to_netcdf
from bayesmmpp.runs._tables import run_tables
from bayesmmpp.runs._workbook import build_workbook
from bayesmmpp.valuation import Valuation

WRITING = "Writing the run"
_USUAL_FILES = 24
"""About so many besides the sectors', by which the progress is measured."""

_Made = Iterator[tuple[str, bytes]]


def write_run(
    valuation: Valuation,
    book: Book | None,
    positions: pd.DataFrame | None,
    excel: bool,
    command: str | None,
    attachments: Mapping[str, bytes],
    put: Put,
    threads: int = 1,
    progress: Progress = silent,
) -> None:
    """Call `put` with every file, the manifest last.

    The evidence and the report run the price filter, which leaves Python idle. With a second
    thread, the files that need only Python are made meanwhile.
    """
    from bayesmmpp.report import render_report

    began, fit, hashes = time.perf_counter(), valuation.fit, dict[str, str]()
    # On an error, `cancelling` ends the other thread's work at its next file.
    with task_queue(min(threads, 2)) as start, cancelling(progress) as report:

        def put_all(files: Iterable[tuple[str, bytes]]) -> None:
            for name, content in files:
                put(name, content)
                hashes[name] = sha256(content)
                report(WRITING, len(hashes) / max(len(hashes) + 1, _USUAL_FILES + len(fit.sectors)))

        # This comes first: xarray imports Dask on first use, which two threads cannot do at once.
        put_all([(_layout.DISTRIBUTIONS, to_netcdf(distributions(valuation)))])
        started = [start(put_all, _of_the_fit(fit))]
        tables = run_tables(valuation, book)
        started.append(start(put_all, _of_the_tables(valuation, book, positions, tables, excel)))
        put_all([(_layout.REPORT, render_report(valuation, book, command, versions()).encode())])
        for wait in started:
            wait()
        put_all([(_layout.STATES, states_to_netcdf(valuation.mid_filter.named_states()))])
        put_all(attachments.items())
    valuation = timed(valuation, "report", began)
    put(_layout.MANIFEST, build_manifest(valuation, dict(sorted(hashes.items())), command))


def _of_the_fit(fit: Fit) -> _Made:
    for name, file in _layout.posterior_files(fit.sectors).items():
        # Reading a parent's file is quicker than writing one, and shows any change in place.
        old, trace = fit.sectors[name].file, fit.sectors[name].trace
        yield file, old if old and from_netcdf(old).identical(trace) else to_netcdf(trace)
    arrays, record = market_to_storage(fit.market)
    yield _layout.MARKET_ARRAYS, to_netcdf(arrays)
    yield _layout.MARKET_RECORD, to_json(record)
    assert fit.mids is not None
    yield _layout.MIDS_RECORD, to_json(fit.mids.to_record())
    record = {
        "fill_assumed": fit.fill_assumed,
        "sectors": {name: sector_to_record(each) for name, each in fit.sectors.items()},
        "tables": {name: table_to_record(table) for name, table in fit.tables.items()},
    }
    yield _layout.FIT_RECORD, to_json(record)


def _of_the_tables(
    valuation: Valuation,
    book: Book | None,
    positions: pd.DataFrame | None,
    tables: Mapping[str, pd.DataFrame],
    excel: bool,
) -> _Made:
    for name, table in tables.items():
        yield name, to_csv(table)
    records = {name.removesuffix(".csv"): table_to_record(table) for name, table in tables.items()}
    yield _layout.RESULTS, to_json(records)
    if book is not None and positions is not None:
        yield _layout.POSITIONS, to_json(table_to_record(positions))
    if excel:
        yield _layout.WORKBOOK, build_workbook(valuation, book, tables)
