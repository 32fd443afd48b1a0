"""The exceptions that callers are meant to catch."""


class InputError(ValueError):
    """A file, a setting or an argument cannot be used. The message says why, and what to do."""


class SolverError(RuntimeError):
    """A numerical method did not converge, so there is no number to give."""


class FitWarning(UserWarning):
    """A sector did not converge or was not fitted, or a position has no price. Its rows say so."""
