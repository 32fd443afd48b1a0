"""What price moves say about κ, the price impact of the flow."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.price_impact._any_effect import (
        DISPERSIONS,
        SECTOR_EFFECTS,
        Grid,
        effect_log_prior,
        expected_kappa,
        log_bayes_factors,
        probability_of_effect,
    )
    from bayesmmpp.price_impact._effects import draw_effects, draw_sigma
    from bayesmmpp.price_impact._moves import Moves, price_moves, without_bounce
    from bayesmmpp.price_impact._quasi_likelihood import (
        PriceEvidence,
        counting_noise,
        price_evidence,
        robust_pooled_fit,
    )
    from bayesmmpp.price_impact._regression import Regression, regress
else:
    __getattr__, __dir__ = front_door(__name__)
