"""From a statistic to a verdict, with thresholds that allow for how many tests a run makes."""

from dataclasses import dataclass

import numpy as np

from bayesmmpp.bayes import Finding, Status

BOTH = ("micro", "ftp")
# Bonferroni's bound: no sector has more tests that can fail than this.
TESTS_PER_SECTOR = 34
# The chance that some test of a run fails, or warns, when the model is true. The first is well
# under 5% because the p-values are approximate.
FALSE_FAILURES, FALSE_WARNINGS = 0.02, 0.2
_LARGEST = 1e9


@dataclass(frozen=True)
class Judge:
    """Turns one sector's statistics into findings.

    A p-value's thresholds are divided by `tests` × `sectors`, the number of tests in the run.
    """

    sector: str
    sectors: int
    tests: int = TESTS_PER_SECTOR

    @property
    def threshold(self) -> float:
        """The least p-value that passes."""
        return FALSE_WARNINGS * self._share

    @property
    def _share(self) -> float:
        return 1 / (self.tests * self.sectors)

    def test(
        self,
        name: str,
        p_value: float,
        statement: str,
        measures: tuple[str, ...] = BOTH,
        can_fail: bool = True,
    ) -> Finding:
        """Judge a p-value. `statement` starts the finding's summary, and has no full stop."""
        p_value = float(min(p_value, 1.0))
        status: Status = "pass" if p_value >= self.threshold else "warn"
        if can_fail and p_value < FALSE_FAILURES * self._share:
            status = "fail"
        shown = "p < 1e-12" if p_value < 1e-12 else f"p = {p_value:.2g}"
        summary = f"{statement} ({shown})."
        return Finding(self.sector, name, status, p_value, self.threshold, summary, measures)

    def at_most(
        self, name: str, value: float, threshold: float, summary: str, otherwise: Status = "warn"
    ) -> Finding:
        return self._finding(name, value <= threshold, value, threshold, summary, otherwise)

    def at_least(
        self, name: str, value: float, threshold: float, summary: str, otherwise: Status = "warn"
    ) -> Finding:
        return self._finding(name, value >= threshold, value, threshold, summary, otherwise)

    def _finding(
        self, name: str, met: bool, value: float, threshold: float, summary: str, otherwise: Status
    ) -> Finding:
        finite = float(np.nan_to_num(value, posinf=_LARGEST, neginf=-_LARGEST))
        return Finding(self.sector, name, "pass" if met else otherwise, finite, threshold, summary)
