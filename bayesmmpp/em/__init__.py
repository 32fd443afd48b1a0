"""The paper's point estimates: the flow by EM, κ by regression, and the prices from them."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.em._choice import Choice, Estimate, choose_flow, typical_rate
    from bayesmmpp.em._point import (
        PointFit,
        SectorPoint,
        em_warnings,
        fit_point,
        fittable_sectors,
        point_estimate,
        require_flow,
    )
    from bayesmmpp.em._shares_and_fills import (
        Fill,
        estimate_fill,
        estimate_shares,
        requests_by_side,
        shares_are_pooled,
    )
else:
    __getattr__, __dir__ = front_door(__name__)
