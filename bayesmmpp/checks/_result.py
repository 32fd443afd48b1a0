"""What a check returns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._arrays import FloatArray
from bayesmmpp.bayes import Finding, Status

BAND = (0.05, 0.5, 0.95)


@dataclass(frozen=True, eq=False)
class CheckResult:
    """What a check returns. Iterating over it gives the findings.

    Attributes
    ----------
    findings : tuple of Finding
        One verdict for each statistic and sector.
    tables : dict of pandas.DataFrame
        By name, the figures behind them. `docs/tables.md` has their columns.
    """

    findings: tuple[Finding, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def status(self) -> Status | None:
        """The worst verdict, or None if nothing could be checked."""
        order = ("pass", "warn", "fail")
        return max((finding.status for finding in self), key=order.index, default=None)

    def to_frame(self) -> pd.DataFrame:
        """The findings as a table.

        Returns
        -------
        pandas.DataFrame
            One row per `Finding`: `sector`, `name`, `status`, `value`, `threshold` and `summary`.
        """
        columns = ["sector", "name", "status", "value", "threshold", "summary"]
        return pd.DataFrame([asdict(finding) for finding in self], columns=columns)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self.findings)

    def __len__(self) -> int:
        return len(self.findings)

    def __repr__(self) -> str:
        lines = [f"{f.status}  {f.sector}  {f.name}: {f.summary}" for f in self]
        return "\n".join(lines) or "No check could be made."

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(index=False, float_format="%.3g"))


def combined(results: Iterable[CheckResult]) -> CheckResult:
    findings: list[Finding] = []
    parts: dict[str, list[pd.DataFrame]] = {}
    for result in results:
        findings += result.findings
        for name, part in result.tables.items():
            if len(part):
                parts.setdefault(name, []).append(part)
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    return CheckResult(tuple(findings), tables)


def table(sector: str, columns: Mapping[str, Any] | list[dict[str, Any]]) -> pd.DataFrame:
    """A data frame with a first column `sector`. Infinities become NaN, since JSON has none."""
    frame = pd.DataFrame(columns)
    for name in frame.select_dtypes(float):
        if np.isinf(frame[name]).any():
            frame[name] = frame[name].where(np.isfinite(frame[name]))
    frame.insert(0, "sector", sector)
    return frame


def band(draws: FloatArray, prefix: str = "") -> dict[str, Any]:
    """The 5%, 50% and 95% points of the finite values along the first axis."""
    ordered = np.sort(np.where(np.isfinite(draws), draws, np.nan), axis=0)
    last = (np.isfinite(ordered).sum(axis=0, keepdims=True) - 1).clip(0)
    return {
        prefix + name: np.take_along_axis(ordered, np.rint(level * last).astype(int), 0)[0]
        for name, level in zip(("lower", "median", "upper"), BAND, strict=True)
    }


def normal_band(centre: Any, sd: Any) -> dict[str, Any]:
    return {"lower": centre - 1.645 * sd, "median": centre, "upper": centre + 1.645 * sd}
