"""A simulated desk of corporate bonds. Its prices do not follow the price model's own process."""

from bayesmmpp.simulation.desk._desk import DeskTruth, SimulatedDesk, simulate_desk
from bayesmmpp.simulation.desk._scenario import load_desk_scenario

__all__ = ["DeskTruth", "SimulatedDesk", "load_desk_scenario", "simulate_desk"]
