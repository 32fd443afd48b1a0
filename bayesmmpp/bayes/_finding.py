"""One statistic, with its thresholds and its verdict."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["pass", "warn", "fail"]


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on one sector.

    Attributes
    ----------
    sector : str
        The sector's name.
    name : str
        Starts with the kind of check: `convergence`, `predictive`, `residual` and so on.
    status : {"pass", "warn", "fail"}
        A failure flags rows of the valuation. A warning does so only for the kind `revalue`.
    value, threshold : float
        The statistic, and the value beyond which it no longer passes.
    summary : str
        What this means for this run, in a sentence.
    measures : tuple of str
        The prices, "micro" or "ftp", whose rows a failure flags.
    stake : float or None
        For a misfit of the flow's model, how much of a price rests on that model: the largest
        root mean square offset, in sd of the whole price. None for other findings.
    """

    sector: str
    name: str
    status: Status
    value: float
    threshold: float
    summary: str
    measures: tuple[str, ...] = ("micro", "ftp")
    stake: float | None = None
