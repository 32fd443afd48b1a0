"""How a long stage reports on itself, without knowing who listens."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with a stage's name and the share of it that is done, from 0 to 1."""


def silent(stage: str, done: float) -> None:
    """Listen to nothing."""
