"""A simulated desk of corporate bonds. Its prices do not follow the price model's own process."""

from typing import TYPE_CHECKING

from bayesmmpp._doors import front_door

if TYPE_CHECKING:
    from bayesmmpp.simulation.desk._desk import DeskTruth, SimulatedDesk, simulate_desk
    from bayesmmpp.simulation.desk._scenario import load_desk_scenario
else:
    __getattr__, __dir__ = front_door(__name__)
