"""The fair transfer price: fill curves, the market maker's problem and its three solvers."""
