"""The parts of a fit that are not draws, as plain records."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import xarray as xr

from bayesmmpp.bayes import Attempt, Finding, SectorFit
from bayesmmpp.em import Choice, Estimate, SectorPoint
from bayesmmpp.mmpp import MMPP, EMResult, flow_to_record
from bayesmmpp.price_impact import Regression
from bayesmmpp.pricing import Parameters

_EM_FACTS = ("steps", "converged", "collapsed", "parameters", "requests")


def sector_to_record(sector: SectorFit) -> dict[str, Any]:
    em = sector.point.em
    return {
        "rate": sector.rate,
        "days": sector.days,
        "moves": sector.moves,
        "attempts": [asdict(attempt) for attempt in sector.attempts],
        "em": {
            "flow": flow_to_record(em.flow),
            "trace": em.trace,
            **{k: getattr(em, k) for k in _EM_FACTS},
        },
        "regression": vars(sector.point.regression),
        "plug_in": sector.point.parameters.arrays,
        "choice": asdict(sector.choice),
    }


def sector_from_record(record: Mapping[str, Any], trace: xr.DataTree) -> SectorFit:
    em = record["em"]
    point = SectorPoint(
        EMResult(MMPP(**em["flow"]), np.array(em["trace"], float), *(em[k] for k in _EM_FACTS)),
        _arrays(Regression, record["regression"]),
        _arrays(Parameters, record["plug_in"]),
    )
    attempts = tuple(Attempt(**attempt) for attempt in record["attempts"])
    facts = record["rate"], tuple(record["moves"]), attempts, record["days"]
    return SectorFit(trace, point, *facts, _choice(record["choice"]))


def _choice(record: Mapping[str, Any]) -> Choice:
    candidates, modes = (
        tuple(Estimate(**each | {"extensions": tuple(each["extensions"])}) for each in record[key])
        for key in ("candidates", "modes")
    )
    return Choice(candidates, record["price"], modes)


def finding_from_record(record: Mapping[str, Any]) -> Finding:
    numbers = {
        key: np.nan if record[key] is None else record[key] for key in ("value", "threshold")
    }
    return Finding(**{**record, **numbers, "measures": tuple(record["measures"])})


def _arrays(kind: Any, record: Mapping[str, Any]) -> Any:
    return kind(
        *(
            np.array(record[field.name], dtype=float)
            for field in fields(kind)
            if field.default is not None
        )
    )
