"""The flow model: a two-sided Markov-modulated Poisson process."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.mmpp._activity import Activity, Memories
    from bayesmmpp.mmpp._activity_kernels import recent_rates, stretch, stretch_gradient
    from bayesmmpp.mmpp._chain import (
        expected_imbalance,
        has_one_stationary_law,
        imbalance_scales,
        stationary_distribution,
    )
    from bayesmmpp.mmpp._em import EMResult, best_em, local_maxima
    from bayesmmpp.mmpp._events import Events, daily_counts, day_edges
    from bayesmmpp.mmpp._extensions import NO_REGIMES, PLAIN, Extensions
    from bayesmmpp.mmpp._kernel import (
        ASK,
        BID,
        EXITS,
        QUERY,
        SCRATCH,
        SILENCE,
        States,
        backward,
        forward,
        lay_out,
        padded_width,
        reverse_tables,
    )
    from bayesmmpp.mmpp._lane_simd import DRAWS
    from bayesmmpp.mmpp._many_draws import FilteredDraws, filter_draws
    from bayesmmpp.mmpp._maximise import PseudoCounts
    from bayesmmpp.mmpp._parameters import (
        checked_distribution,
        checked_generator,
        checked_initial,
        checked_rates,
    )
    from bayesmmpp.mmpp._passes import Steps, filter_pass
    from bayesmmpp.mmpp._process import (
        MMPP,
        activity_time,
        flow_to_record,
        is_balanced,
        simulate_flow,
    )
    from bayesmmpp.mmpp._simd import (
        add_outer,
        add_to,
        load,
        plus,
        store,
        times,
        times_blend,
        times_matrix,
        total,
    )
    from bayesmmpp.mmpp._simulate import (
        SimulatedFlow,
        StatePath,
        simulate_count,
        simulate_history,
        simulate_path,
        simulate_requests,
    )
    from bayesmmpp.mmpp._structure import Structure, StructureKind, by_state, net_flow
else:
    __getattr__, __dir__ = front_door(__name__)
