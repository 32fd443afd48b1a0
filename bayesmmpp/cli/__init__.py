"""Arguments, progress and exit codes. No logic."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.cli._app import main
else:
    __getattr__, __dir__ = front_door(__name__)
