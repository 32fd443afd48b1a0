"""The parts of a fit that are not draws, to and from the plain records that a run stores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel, TypeAdapter

from bayesmmpp.bayes import Attempt, Finding, SectorFit
from bayesmmpp.em import Choice, SectorPoint
from bayesmmpp.mmpp import MMPP, EMResult
from bayesmmpp.price_impact import Regression
from bayesmmpp.pricing import Parameters

_FINDING = TypeAdapter(Finding)


class _Sector(BaseModel, arbitrary_types_allowed=True):
    """The fields of a `SectorFit` and of its `SectorPoint`, whose parameters are `plug_in`."""

    rate: float
    days: float
    moves: tuple[int, ...]
    attempts: tuple[Attempt, ...]
    em: EMResult
    regression: Regression
    plug_in: Parameters
    choice: Choice


def sector_to_record(sector: SectorFit) -> dict[str, Any]:
    record = _Sector(**vars(sector) | vars(sector.point), plug_in=sector.point.parameters)
    return record.model_dump(exclude_none=True, warnings=False)  # NumPy's scalars would warn.


def sector_from_record(record: Mapping[str, Any], trace: xr.DataTree) -> SectorFit:
    fields = _with_numbers(record)
    fields["em"]["flow"] = MMPP(**fields["em"]["flow"])  # Its own constructor checks it.
    own = _Sector(**fields)
    point = SectorPoint(own.em, own.regression, own.plug_in)
    return SectorFit(trace, point, own.rate, own.moves, own.attempts, own.days, own.choice)


def finding_from_record(record: Mapping[str, Any]) -> Finding:
    return _FINDING.validate_python(_with_numbers(record))


def _with_numbers(value: Any) -> Any:
    """Undo what JSON does to numbers: null is NaN again, and a list of numbers an array."""
    if isinstance(value, Mapping):
        return {key: _with_numbers(each) for key, each in value.items()}
    if isinstance(value, list):
        is_array = not any(isinstance(each, str | Mapping) for each in value)
        return np.array(value, float) if is_array else list(map(_with_numbers, value))
    return np.nan if value is None else value
