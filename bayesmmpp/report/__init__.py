"""The report: figures, and the page that holds them."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.report import figures
    from bayesmmpp.report._answers import answers, grade_tally
    from bayesmmpp.report._book_answers import book_answers, leading_rows, money_decimals
    from bayesmmpp.report._leading import BUDGET, flags_of, leading_prices, with_budget
    from bayesmmpp.report._page import render_report
    from bayesmmpp.report._verdict import verdict
    from bayesmmpp.report._view import (
        FilteredPath,
        Result,
        SectorView,
        asset_view,
        fit_of,
        sector_view,
    )
    from bayesmmpp.report._wording import (
        counted,
        decimals_for,
        level_name,
        listed,
        percent,
        quoted,
        shortened,
    )
else:
    __getattr__, __dir__ = front_door(__name__)
