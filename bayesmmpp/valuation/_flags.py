"""What a reviewer should know about a row before relying on it: each flag, and what it means."""

from bayesmmpp.mids import MID_FLAGS
from bayesmmpp.pricing import LARGEST_MOVE, MOST_ABSURD_DRAWS, THINNEST_SIDE

STALE_DAYS, THIN_MOVES, THIN_EVENTS, UNREACHED_SHARE = 1.0, 20, 200, 0.05
SURELY, FEWEST_LIFETIMES = 0.95, 20
CHECK_FAILED = "failed_"

FLAGS = {
    "not_converged": "The sampler did not converge for this sector. Do not rely on the row.",
    "not_fitted": "The sector has no flow model, so there is no offset from the mid.",
    "no_prices": "There is no mid for this asset, or no price move in its sector to learn κ from, "
    "so there is no offset from the mid.",
    "no_prints": "No source has priced this asset. Any whole price rests on its terms and on other "
    "assets.",
    "redeemed": "The bond has matured or been called, so it has no market price.",
    "no_terms": "Its terms are missing, of a kind that is not modelled, or contradicted by its "
    "prices. It is valued as an asset without terms, and has no duration.",
    "not_independent": "Only the desk's own sources price this asset, so nothing here can verify "
    "its mark. The book uses the whole price, which rests on those sources.",
    "no_spread": "There are no quotes to take a spread from, so there is no FTP.",
    "solver_failed": "The market maker's equations could not be solved for some draw, so there is "
    "no FTP.",
    "one_sided_flow": f"Under {THINNEST_SIDE:.0%} of the requests are on one side. A market maker "
    "could not unwind its trades, so its quotes say nothing of the price, and there is no FTP.",
    "implausible_offset": f"In over {MOST_ABSURD_DRAWS:.0%} of the draws the model puts this price "
    f"more than {LARGEST_MOVE:.0%} from the mid, which no flow explains. The offset is withheld.",
    "offset_capped": f"A few draws put this price more than {LARGEST_MOVE:.0%} from the mid, and "
    "were cut back to that. The interval stands; the mean and the sd lean on the priors' tails.",
    "mid_only": "The whole price is the estimated mid alone. It allows for no imbalance.",
    "stale_mid": f"The last mid is over {STALE_DAYS:g} trading day old. The whole price allows for "
    "what has happened since; the columns from mid to expected_upper do not.",
    "doubtful_mid": "The very last print was screened out as wrong, but a true jump looks the "
    "same. The column mid is the print before it; the whole price weighs both.",
    "mid_superseded": "Later or better evidence puts the mid far from the last one. Use the whole "
    "price: the columns from mid to expected_upper start from the old level.",
    **MID_FLAGS,
    "mid_from_trades": "There are no mids, so trade prices stand in for them.",
    "thin_data": f"The fit saw under {THIN_MOVES} price moves of the asset, or under {THIN_EVENTS} "
    "events in its sector. It leans on its sector and on the priors.",
    "assumed_spread": "There is no composite bid and ask. The spread is inferred from the log.",
    "assumed_fill_curve": (
        "The log's quotes and outcomes give no fill curve; it is the paper's, or follows any "
        "priors set for it."
    ),
    "spread_not_reached": f"In over {UNREACHED_SHARE:.0%} of the draws no risk aversion makes the "
    "market maker quote the composite spread. Those draws use the narrowest spread attainable, "
    "usually that of a market maker who hardly minds its inventory.",
    "outside_bid_ask": "The offset takes the last mid outside its bid and ask.",
    "interval_at_mid": "The flow is so probably balanced, or without effect, that the offset's "
    "interval, from lower to upper, is the last mid alone. The range of the price is from "
    "total_lower to total_upper.",
    "kappa_indistinct": "The interval for κ holds zero, or the probability of any effect is under "
    "the interval's level: the data do not show that the flow moves this price.",
    "kappa_negative": f"With over {SURELY:.0%} probability κ is negative: the price falls when "
    "clients buy. The usual cause is sides that were read the wrong way round.",
    "kappa_forced_positive": "The model forbids a negative κ, so its sign is no evidence.",
    "finite_horizon": "This model has no long-run micro-price. It is the expected price at the "
    "model's horizon.",
    "no_regimes": "The requests show no regimes, so the flow forecasts no move and the "
    "micro-price has no offset. Any offset of the FTP is a market maker's answer to a tilt.",
    "lifetime_unseen": f"An imbalance may last so long that the log holds under {FEWEST_LIFETIMES} "
    "of them. The offset grows with that lifetime, which the log is too short to show.",
    "old_state": "The sector's requests end well before this time, or have only just resumed after "
    "a hole in the log. The offset knows little of today's flow.",
    "inferred_sides": "The log has no side. Each trade's was inferred from the bid and ask.",
    "not_a_price": "The figures are yields or spreads. A positive imbalance is of clients who sell "
    "the bond, which pushes them up.",
    "refit_advised": "The requests since the fit are improbable under its posterior, or outnumber "
    "a quarter of those that it saw.",
    "no_close_out": "There is no spread, so the adjustment for close-out costs leaves this out.",
    "no_model_risk": "There is no flow model to vary, so the adjustment for model risk leaves this "
    "out. Assess it by other means.",
}
FAILURES = {
    "convergence": "A convergence check failed: the draws may not describe the posterior.",
    "predictive": "Histories simulated from the model do not look like the log.",
    "residual": "The requests do not arrive as the model expects, so it may misread the state.",
    "stability": "The second half of the history is not like the first.",
    "assumption": "The drift is not linear in the imbalance, the fills depend on the regime, or "
    "the timestamps are too coarse.",
    "score": "On the last part of the log, the intervals held too few of the later prints.",
    "group": "On the last part of the log, the intervals held too few prints of bonds like this "
    "one: as stale, of its maturity, or with no print. Take its interval as too narrow.",
    "backtest": "Out of time, the model forecast worse than the plain alternative.",
    "revalue": "The new requests are very improbable under the stored posterior.",
}
GRAVE = frozenset(
    {
        *("not_converged", "not_fitted", "no_prices", "no_spread", "solver_failed"),
        *("one_sided_flow", "implausible_offset", "kappa_negative", "refit_advised"),
        *("mid_superseded", "unconfirmed_jump", "sources_disagree", "frozen_feed"),
        *("peers_moved", "no_prints", "redeemed", "not_independent"),
    }
)
"""The flags that a reader must see first, beside the failed checks."""


def explain_flag(flag: str) -> str:
    """What `flag` means, in a sentence or two."""
    if flag.startswith(CHECK_FAILED):
        return FAILURES.get(flag.removeprefix(CHECK_FAILED), "A model check failed.")
    return FLAGS[flag]
