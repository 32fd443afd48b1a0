"""The commands. Each imports what it needs when it runs, so that `--help` answers at once."""

import atexit
import gc
import logging
import shlex
import sys
import time
import traceback
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer import Argument, Option

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._version import __version__
from bayesmmpp.cli import _options as o
from bayesmmpp.cli._unused_libraries import without

DIFFERS, BAD_INPUT, NOT_CONVERGED, INTERNAL_ERROR = 1, 2, 3, 4
_MODEL = "auto"

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def main() -> None:
    # The libraries make millions of lasting objects. Searching them takes seconds, at exit too.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # By default, a thread that returns from a kernel waits 5 ms for one that is busy in Python.
    sys.setswitchinterval(1e-4)
    # None of these concerns a user of the commands, which need no C++ compiler.
    warnings.filterwarnings("ignore", "Loop fusion failed")
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning)
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    try:
        # Where JAX is installed, ArviZ and matplotlib between them spend half a second loading it.
        with without("jax"):
            app(prog_name="bayesmmpp")
    except InputError as error:
        _stop(BAD_INPUT, str(error))
    except SolverError as error:
        _stop(INTERNAL_ERROR, str(error))
    except MemoryError:
        _stop(INTERNAL_ERROR, "out of memory. Use fewer --jobs, or fewer draws under [sampler].")
    except Exception:
        traceback.print_exc()
        _stop(INTERNAL_ERROR, "this is a fault in bayesmmpp. Report it with the lines above.")
    except SystemExit as stop:
        # The argument parser leaves with 1 after a closed pipe or an unexpected end of a file.
        if stop.code == DIFFERS and isinstance(stop.__context__, OSError | typer.Abort):
            sys.exit(INTERNAL_ERROR)
        raise


def _stop(code: int, message: str) -> NoReturn:
    try:
        from bayesmmpp.cli._terminal import tell

        tell(f"Error: {message}")
    finally:
        # Also if the message cannot be shown: Python's own code for a crash is verify's 1.
        sys.exit(code)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayesmmpp {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fair prices for RFQ markets, with parameter uncertainty on top of state uncertainty.

    Exit codes: 0 done; 1 verify found a difference; 2 bad input, nothing written; 3 written, but
    the sampler did not converge or a position is untested; 4 an internal error.
    """


def _compile_ahead(context: typer.Context, jobs: int | None) -> None:
    """From now until the command ends. It starts before the slow imports, to gain their time."""
    from bayesmmpp._executor import Executor
    from bayesmmpp.cli._compile_ahead import compiling_ahead

    context.with_resource(compiling_ahead(Executor(jobs).cores))


def _is_whole(book: Any) -> bool:
    return book is None or book.untested.empty


def _command() -> str:
    """Without --force, so that an auditor who runs it again cannot replace the run."""
    return shlex.join(["bayesmmpp", *(word for word in sys.argv[1:] if word != "--force")])


@app.command()
def demo(
    context: typer.Context,
    out: o.Out = Path("bayesmmpp-demo"),
    seed: Annotated[int, Option(metavar="N", min=0, help="Of the market and the sampler.")] = 1,
    desk: Annotated[
        bool, Option("--desk", help="A small desk of mostly thin bonds, not the paper's sector.")
    ] = False,
    force: o.Force = False,
    jobs: o.Jobs = None,
) -> None:
    """The whole job on a built-in simulated market, with the truth beside the estimates."""
    began = time.perf_counter()
    _compile_ahead(context, jobs)
    from bayesmmpp._executor import Executor
    from bayesmmpp._stages import prepared
    from bayesmmpp.cli._progress import progress_bars
    from bayesmmpp.cli._results import is_sound, show_run, show_truth
    from bayesmmpp.cli._terminal import tell
    from bayesmmpp.runs import Destination, Job
    from bayesmmpp.simulation import (
        DeskTruth,
        beside_the_true_mids,
        beside_the_truth,
        demo_desk,
        demo_market,
        is_demo,
    )

    destination = Destination(out, force or is_demo(out))
    log, truth, files = demo_desk(seed) if desk else demo_market(seed)
    executor = Executor(jobs)
    with progress_bars() as progress:
        job = Job(
            destination, command=_command(), attachments=files, executor=executor,
            progress=progress, notify=tell, began=began,
        )  # fmt: skip
        valuation, _ = job.run(*prepared(log, _MODEL, None, None), seed)
    if isinstance(truth, DeskTruth):
        show_truth(beside_the_true_mids(valuation, truth, log), valuation.level)
    else:
        show_truth(beside_the_truth(valuation, truth), valuation.level)
    show_run(valuation, None, out)
    raise typer.Exit(0 if is_sound(valuation) else NOT_CONVERGED)


@app.command()
def value(
    context: typer.Context,
    rfqs: o.Rfqs = None,
    prices: o.Prices = None,
    bonds: o.Bonds = None,
    curves: o.Curves = None,
    model: o.Model = _MODEL,
    as_of: o.AsOf = None,
    level: o.Level = 0.9,
    seed: o.Seed = None,
    out: o.Out = Path("run"),
    force: o.Force = False,
    positions: o.Positions = None,
    fx: o.Fx = None,
    decisions: o.Decisions = None,
    materiality: o.Materiality = None,
    excel: o.Excel = False,
    backtest: Annotated[
        bool, Option("--backtest", help="Also fit on the past alone, and score what came later.")
    ] = False,
    compare: Annotated[
        bool, Option("--compare", help="Also score and price with the other models.")
    ] = False,
    parent: Annotated[
        Path | None, Option(metavar="RUN", help="An earlier run: also say what has changed since.")
    ] = None,
    config: o.Config = None,
    side: o.Side = None,
    column: o.Column = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Sample the posterior, price every draw, check the model, and write a run folder."""
    began = time.perf_counter()
    _compile_ahead(context, jobs)
    from bayesmmpp._executor import Executor
    from bayesmmpp._stages import prepared
    from bayesmmpp.cli._progress import progress_bars
    from bayesmmpp.cli._results import is_sound, show_run
    from bayesmmpp.cli._terminal import tell
    from bayesmmpp.runs import (
        Destination,
        Job,
        book_inputs,
        child_destination,
        hashed,
        load,
        with_materiality,
    )

    destination = (
        Destination(out, force) if parent is None else child_destination(parent, out, force)
    )
    inputs = hashed(config=config, model=model, parent=parent and parent / "manifest.json")
    earlier = None if parent is None else load(parent)
    log = o.reader(rfqs, prices, bonds, curves, side, column)(config=config)
    market, settings = prepared(log, model, as_of, None)
    settings = with_materiality(settings, materiality)
    held, files_of_book = book_inputs(market, settings, positions, fx, decisions)
    inputs = files_of_book | inputs
    executor = Executor(jobs, scheduler)
    with progress_bars() as progress:
        job = Job(
            destination, level, held, excel, backtest, compare, _command(),
            inputs=inputs, executor=executor, progress=progress, notify=tell, began=began,
        )  # fmt: skip
        valuation, book = job.run(market, settings, seed, earlier)
    show_run(valuation, book, out)
    raise typer.Exit(0 if is_sound(valuation) and _is_whole(book) else NOT_CONVERGED)


@app.command()
def inspect(
    rfqs: o.Rfqs = None,
    prices: o.Prices = None,
    bonds: o.Bonds = None,
    curves: o.Curves = None,
    as_json: o.Json = False,
    config: o.Config = None,
    side: o.Side = None,
    column: o.Column = None,
) -> None:
    """Show how the files are read, and a config that pins those choices. Nothing is fitted."""
    from bayesmmpp.cli._inspect import show_inspection
    from bayesmmpp.market import prepare
    from bayesmmpp.settings import load_settings

    log = o.reader(rfqs, prices, bonds, curves, side, column)(config=config)
    settings = load_settings(_MODEL, log.config)
    show_inspection(log, prepare(log, settings), as_json, settings)


@app.command()
def em(
    rfqs: o.Rfqs = None,
    prices: o.Prices = None,
    bonds: o.Bonds = None,
    curves: o.Curves = None,
    model: o.Model = _MODEL,
    as_of: o.AsOf = None,
    as_json: o.Json = False,
    config: o.Config = None,
    side: o.Side = None,
    column: o.Column = None,
) -> None:
    """The paper's point estimates and prices, by EM, with the parameters taken as known."""
    from bayesmmpp.api import fit_em
    from bayesmmpp.cli._point import show_point

    log = o.reader(rfqs, prices, bonds, curves, side, column)(config=config)
    show_point(fit_em(log, model, as_of=as_of), as_json)


@app.command()
def backtest(
    rfqs: o.Rfqs = None,
    prices: o.Prices = None,
    bonds: o.Bonds = None,
    curves: o.Curves = None,
    model: o.Model = _MODEL,
    as_of: o.AsOf = None,
    as_json: o.Json = False,
    config: o.Config = None,
    side: o.Side = None,
    column: o.Column = None,
) -> None:
    """Walk forward through the log: did the intervals hold the prints that came next?"""
    from bayesmmpp import api
    from bayesmmpp.cli._backtest import show_backtest

    log = o.reader(rfqs, prices, bonds, curves, side, column)(config=config)
    show_backtest(api.backtest(log, model, as_of=as_of), as_json)


@app.command()
def simulate(
    scenario: Annotated[
        Path | None,
        Option("--scenario", "--config", metavar="FILE", help="Your parameters, in TOML."),
    ] = None,
    sector: Annotated[
        list[int] | None, Option(metavar="1-4", help="One of the paper's sectors; may be repeated.")
    ] = None,
    days: Annotated[float | None, Option(metavar="N", help="Trading days; by default 120.")] = None,
    bonds: Annotated[int | None, Option(metavar="N", help="In each sector; by default 4.")] = None,
    desk: Annotated[
        bool, Option("--desk", help="A desk with terms and curves: 300 bonds, or --bonds in all.")
    ] = False,
    seed: o.Seed = None,
    out: o.Out = Path("market"),
) -> None:
    """Write a synthetic market as files that `value` reads, and the truth behind it."""
    from bayesmmpp.bayes import resolve_seed
    from bayesmmpp.cli._terminal import show
    from bayesmmpp.simulation import simulate_market

    asked = {"sectors": sector or None, "days": days, "bonds": bonds}
    overrides: dict[str, Any] = {key: at for key, at in asked.items() if at is not None}
    overrides["desk"] = desk
    market = simulate_market(scenario, seed=resolve_seed(seed), **overrides)
    written = ", ".join(map(str, market.write(out)))
    show(f"Wrote {written}: {len(market.rfqs):,} requests, seed {market.truth.seed}.")


@app.command()
def revalue(
    run: o.Run,
    out: o.Out,
    rfqs: o.Rfqs = None,
    prices: o.Prices = None,
    bonds: o.Bonds = None,
    curves: o.Curves = None,
    as_of: o.AsOf = None,
    level: Annotated[float | None, Option(metavar="P", help="By default, the run's.")] = None,
    force: o.Force = False,
    positions: o.Positions = None,
    fx: o.Fx = None,
    decisions: o.Decisions = None,
    materiality: o.Materiality = None,
    excel: o.Excel = False,
    config: o.Config = None,
    side: o.Side = None,
    column: o.Column = None,
    jobs: o.Jobs = None,
) -> None:
    """Filter new requests through a run's draws, with no sampling, and write a new run."""
    began = time.perf_counter()
    from bayesmmpp import runs
    from bayesmmpp._executor import Executor
    from bayesmmpp.cli._progress import progress_bars
    from bayesmmpp.cli._results import is_sound, show_run
    from bayesmmpp.cli._terminal import tell
    from bayesmmpp.runs import (
        Job,
        book_inputs,
        child_destination,
        hashed,
        load,
        read_like,
        read_manifest,
        with_materiality,
    )

    destination, parent = child_destination(run, out, force), load(run)
    inputs = hashed(config=config)
    read = o.reader(rfqs, prices, bonds, curves, side, column)
    log = read_like(parent, lambda tables: read(config=tables), config)
    longer = runs.revalue(parent, log, as_of=as_of)
    longer = replace(longer, settings=with_materiality(longer.settings, materiality))
    held, files_of_book = book_inputs(longer.market, longer.settings, positions, fx, decisions)
    with progress_bars() as progress:
        job = Job(
            destination, read_manifest(run)["level"] if level is None else level, held, excel,
            inputs=files_of_book | inputs,
            executor=Executor(jobs), progress=progress, notify=tell, began=began,
        )  # fmt: skip
        valuation, book = job.write(longer, _command())
    show_run(valuation, book, out)
    raise typer.Exit(0 if is_sound(valuation) and _is_whole(book) else NOT_CONVERGED)


@app.command()
def explain(
    run: o.Run,
    asset: Annotated[str, Argument(metavar="ASSET", help="Its name in valuation.csv.")],
    independent: Annotated[
        bool,
        Option("--independent", help="Leave out the desk's own sources, as a book's test does."),
    ] = False,
    without_sources: Annotated[
        bool, Option("--without-sources", help="Also price it without each source in turn.")
    ] = False,
    figure: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw it on its issuer's curve: a .png, .svg or .pdf."),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Why this price? An asset's move since its last print, by cause, and the prints behind it."""
    from bayesmmpp.cli._explain import explain_run

    explain_run(run, asset, independent, without_sources, figure, as_json)


@app.command()
def verify(
    run: o.Run,
    inputs: Annotated[
        list[Path] | None, Argument(metavar="[INPUTS]...", help="Files to confirm as its inputs.")
    ] = None,
    named: Annotated[
        list[Path] | None,
        Option(
            "--rfqs",
            "--prices",
            "--bonds",
            "--curves",
            "--positions",
            "--fx",
            "--decisions",
            metavar="FILE",
            help="The same, by name.",
        ),
    ] = None,
    expect: Annotated[
        str | None, Option(metavar="SHA256", help="The seal that was printed when it was written.")
    ] = None,
) -> None:
    """Is this run folder intact, and do its numbers follow from what it stores?"""
    from bayesmmpp import runs
    from bayesmmpp.cli._terminal import show

    files = [*(inputs or ()), *(named or ())]
    found = runs.verify(run, files, expect=expect)
    if found:
        show(f"{run} does not verify:", *(f"  {difference}" for difference in found))
        show(f"It fails at level {found.level + 1} of 3.", *found.notes)
        raise typer.Exit(DIFFERS)
    replayed = " A replay gave them again." * (found.level == 3)
    show(f"{run} is intact, and its tables follow from what it stores.{replayed}")
    show(f"It reached level {found.level} of 3.", *found.notes)
    show(*(f"{file} is an input of the run." for file in files))
    show(f"Seal (manifest_sha256): {found.seal}" + (", as expected." if expect else ""))


@app.command()
def calibrate(
    study: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="sbc, coverage, extended, null, wrong or price; may be repeated. By default all.",
        ),
    ] = None,
    model: o.Model = _MODEL,
    days: Annotated[
        list[float] | None,
        Option(metavar="N", help="History lengths, instead of the standard ones."),
    ] = None,
    histories: Annotated[
        int | None,
        Option(metavar="N", min=2, help="For each setting, instead of the standard number."),
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Of the whole study.")] = 1,
    out: o.Out = Path("calibration"),
    config: o.Config = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Measure how often the intervals hold the truth. Run it again to resume."""
    from bayesmmpp._executor import Executor
    from bayesmmpp.cli._progress import progress_bars
    from bayesmmpp.cli._terminal import show
    from bayesmmpp.simulation import run_study

    executor = Executor(jobs, scheduler, processes=True)
    with progress_bars() as progress:
        summary = run_study(out, model, config, study, days, histories, seed, executor, progress)
    show(*summary.splitlines())
