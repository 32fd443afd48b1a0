"""Model-risk checks: numbers and verdicts."""
