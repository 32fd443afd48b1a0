"""Arguments, progress and exit codes. No logic."""

from bayesmmpp.cli._app import main

__all__ = ["main"]
