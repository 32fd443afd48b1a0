"""The report: one HTML page that needs nothing else."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache

import jinja2

from bayesmmpp._version import __version__
from bayesmmpp.bayes import LARGEST_RHAT, MOST_DIVERGENT, SMALLEST_ESS
from bayesmmpp.book import Book
from bayesmmpp.em import em_warnings
from bayesmmpp.market import own_sources
from bayesmmpp.report import _wording
from bayesmmpp.report._answers import answers
from bayesmmpp.report._book_answers import book_answers, rates_of_exchange
from bayesmmpp.report._book_tables import book_tables
from bayesmmpp.report._check_tables import listings
from bayesmmpp.report._cited import cite
from bayesmmpp.report._exceptions import explanations, reasons
from bayesmmpp.report._fit_tables import fit_tables
from bayesmmpp.report._grounds import since_parent
from bayesmmpp.report._kinds import kinds
from bayesmmpp.report._price_table import price_table
from bayesmmpp.report._selection import in_focus, listed_assets
from bayesmmpp.report._text_table import MOST_ROWS
from bayesmmpp.report._verdict import verdict
from bayesmmpp.report._whole_tables import whole_tables
from bayesmmpp.settings import KAPPA_TAILS
from bayesmmpp.valuation import Valuation


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which takes a third of the time on matplotlib's objects."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def render_report(
    valuation: Valuation,
    book: Book | None = None,
    command: str | None = None,
    versions: Mapping[str, str] | None = None,
) -> str:
    """The report as HTML. `command` reproduces the run, and `versions` are the libraries'."""
    from bayesmmpp.report._exhibits import exhibits

    fit, foci = valuation.fit, in_focus(valuation, book)
    assets = listed_assets(valuation, book)
    detail = fit_tables(valuation) | whole_tables(
        valuation, ["micro"] if book else ["micro", "ftp"]
    )
    explained = explanations(valuation, book) if book else {}
    page = _template().render(
        fit=fit,
        market=fit.market,
        settings=fit.settings,
        level=_wording.level_name(valuation.level),
        verdict=verdict(valuation),
        answers=answers(valuation),
        table=price_table(valuation, assets if book else None),
        assets=len(fit.market.listed),
        detailed=[focus.view.name for focus in foci],
        exhibits=exhibits(valuation, foci, book, explained),
        grids={name: table.of_assets(assets) for name, table in detail.items()}
        | (book_tables(valuation, book) if book else {}),
        kinds=kinds(fit.findings or ()),
        listings=listings(fit),
        em_warnings=[
            w for name, each in fit.sectors.items() for w in em_warnings(name, each.point)
        ],
        kappa_tails=KAPPA_TAILS,
        largest_rhat=LARGEST_RHAT,
        smallest_ess=SMALLEST_ESS,
        most_divergent=MOST_DIVERGENT,
        book_answers=book_answers(valuation, book) if book else [],
        book=book,
        reasons=reasons(book, explained) if book else [],
        rates=rates_of_exchange(book) if book else [],
        own_sources=own_sources(fit.market, fit.settings),
        most_rows=MOST_ROWS,
        extensions={name for own in fit.sectors.values() for name in own.extensions.names},
        samplers=list(dict.fromkeys(own.sampler for own in fit.sectors.values())),
        has_own_draws=any(own.has_own_draws for own in fit.sectors.values()),
        since=since_parent(valuation),
        command=command,
        versions={"bayesmmpp": __version__, **(versions or {})},
    )
    # A file's name can hold bytes that are no text, and could not be written.
    return page.encode(errors="replace").decode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesmmpp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        optimized=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in (
        "chance",
        "counted",
        "figure",
        "fixed",
        "level_name",
        "listed",
        "percent",
        "quoted",
    ):
        environment.filters[name] = getattr(_wording, name)
    environment.filters |= {"cite": cite, "plain": str}
    environment.globals["measure_names"] = _wording.MEASURE_NAMES
    return environment.get_template("page.html")
