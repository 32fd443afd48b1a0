"""The findings, tallied by the kind of check."""

from collections import Counter
from dataclasses import dataclass

from bayesmmpp.bayes import Finding, Status

_KINDS = {
    "convergence": "Do the draws describe the posterior?",
    "predictive": "Do histories simulated from the model look like the log?",
    "residual": "Is each next request as the model expected?",
    "prior": "Do the data, and not the priors, decide the answer?",
    "em": "Does the paper’s point estimate agree?",
    "stability": "Is the second half of the history like the first?",
    "assumption": "Is the drift linear, the fill curve constant, and the timing fine enough?",
    "sensitivity": "How far do the prices move when an input does?",
    "price": "Are the price model’s draws sound, its priors mild, and its prints like the log’s?",
    "score": "Did the intervals hold the later prints of this log?",
    "backtest": "Does the model forecast days that it has not seen?",
    "compare": "Would another model give other prices?",
    "revalue": "Are the new requests probable under the parent’s posterior?",
}


@dataclass(frozen=True)
class Kind:
    name: str
    question: str
    tally: Counter[Status]


def kinds(findings: tuple[Finding, ...]) -> list[Kind]:
    tallies: dict[str, Counter[Status]] = {}
    for finding in findings:
        tallies.setdefault(finding.name.split("_")[0], Counter())[finding.status] += 1
    return [Kind(name, _KINDS.get(name, ""), tally) for name, tally in tallies.items()]
