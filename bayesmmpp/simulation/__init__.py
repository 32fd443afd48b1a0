"""Synthetic markets, written as a user's files would be, with the truth behind them."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.simulation._demo import (
        beside_the_true_mids,
        beside_the_truth,
        demo_desk,
        demo_market,
        is_demo,
    )
    from bayesmmpp.simulation._market import simulate_market
    from bayesmmpp.simulation._true_prices import true_parameters
    from bayesmmpp.simulation.desk import DeskTruth
    from bayesmmpp.simulation.studies._study import run_study
else:
    __getattr__, __dir__ = front_door(__name__)
