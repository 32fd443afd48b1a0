"""Each figure draws on one axes, and returns a sentence on what it shows for this run."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.report.figures._checks import check_figure
    from bayesmmpp.report.figures._distributions import price_distribution, price_intervals
    from bayesmmpp.report.figures._flow import (
        clock_speed,
        daily_counts,
        fill_curves,
        state_histogram,
        states_through_time,
    )
    from bayesmmpp.report.figures._issuer_curve import issuer_curve
    from bayesmmpp.report.figures._posteriors import (
        chain_ranks,
        chain_traces,
        flow_posterior,
        kappa_posterior,
    )
    from bayesmmpp.report.figures._prices import (
        price_against_state,
        price_surface,
        prices_through_time,
    )
    from bayesmmpp.report.figures._style import literal, spell_out_missing_letters
    from bayesmmpp.report.figures._whole_prices import doubt_budget, whole_history, whole_intervals
else:
    __getattr__, __dir__ = front_door(__name__)
