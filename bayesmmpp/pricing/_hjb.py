"""The HJB equations with an inventory limit: the exact ergodic solver, and implicit Euler."""

import numpy as np

from bayesmmpp._arrays import BoolArray, FloatArray, IntArray
from bayesmmpp._errors import SolverError
from bayesmmpp.pricing._newton import PLANES, newton
from bayesmmpp.pricing._problem import Problem, Spread, mirror_states, quoted_spread
from bayesmmpp.pricing._quadratic import first_guess

# Newton's method converges quadratically, so a step this small leaves an error of about 1e-11.
TOLERANCE = 3e-6
MOST_STEPS = 100
_FAR = 1000.0
# In mean gaps between requests. The scheme's fixed point is the ergodic solution whatever the
# step, so steps that grow reach it at a small cost.
GROWING_STEPS = 4.0 ** np.arange(-2, 26, dtype=np.float64)


class _InventoryGrid:
    """The paper's p = θ(n) − θ(n + 1) and its slope in the risk, by draw, inventory and state."""

    def __init__(self, problem: Problem, limit: int) -> None:
        self.problem = problem
        self._mirror = mirror_states(problem.law.shape[1])
        self._lowest = 0 if problem.symmetric.all() else -limit
        shape = (len(problem), limit - self._lowest, len(self._mirror))
        self._cost, self._slope = np.zeros(shape), np.zeros(shape)

    def cost(self, lots: int) -> FloatArray:
        return self._at(self._cost, lots)

    def _at(self, values: FloatArray, lots: int) -> FloatArray:
        if lots < self._lowest:
            return -values[:, -1 - lots, self._mirror]
        return values[:, lots - self._lowest]

    def _spread(self, draws: IntArray, settled: BoolArray) -> Spread:
        buying = self._at(self._cost, 0)[draws], self._at(self._slope, 0)[draws]
        selling = -self._at(self._cost, -1)[draws], -self._at(self._slope, -1)[draws]
        return Spread(*quoted_spread(self.problem, draws, buying, selling), settled)

    def _newton(
        self,
        draws: IntArray,
        risk: FloatArray,
        risk_change: FloatArray,
        dt: float,
        most_steps: int,
    ) -> FloatArray:
        """Solve one time step, or with an infinite `dt` the ergodic equation, in place.

        Returns the size of each draw's last Newton step, by which the caller judges convergence.
        """
        problem, (_, rows, states) = self.problem, self._cost.shape
        later = self._cost, self._slope
        if np.isfinite(dt):
            later = self._cost.copy(), self._slope.copy()
        last_step = np.empty(len(draws))
        newton(
            problem.bid_arrivals,
            problem.ask_arrivals,
            problem.generator,
            problem.drift,
            problem.bid_curve,
            problem.ask_curve,
            # A tuple's length is known at compile time, which unrolls the loops of the usual
            # model. All other sizes share one compilation.
            tuple(self._mirror.tolist()) if states == 4 else self._mirror,
            self._lowest,
            draws,
            risk,
            risk_change,
            1.0 / dt,
            *later,
            most_steps,
            TOLERANCE,
            self._cost,
            self._slope,
            last_step,
            np.zeros((rows + 2, PLANES, states)),
            np.zeros((rows + 2, states, states)),
        )
        return last_step

    def _march(self, draws: IntArray, risk: FloatArray, time_steps: FloatArray) -> None:
        """The implicit Euler scheme, backwards from the terminal condition θ = 0."""
        self._cost[draws] = self._slope[draws] = 0.0
        unchanged = np.zeros(len(draws))
        for dt in time_steps:
            if not (self._newton(draws, risk, unchanged, dt, MOST_STEPS) <= TOLERANCE).all():
                raise SolverError(
                    f"The HJB equations did not converge in {MOST_STEPS} Newton steps. Check that "
                    "the rates, the drift and the spread are in the same units."
                )

    def _march_to_the_long_run(self, draws: IntArray, risk: FloatArray) -> None:
        self._march(draws, risk, GROWING_STEPS)
        if not (self._newton(draws, risk, np.zeros(len(draws)), np.inf, 1) <= TOLERANCE).all():
            raise SolverError("The Euler scheme did not settle on a solution of the ergodic HJB.")


class ExactSolver(_InventoryGrid):
    """The ergodic equations, by Newton's method from the last solution or the quadratic one."""

    def __init__(self, problem: Problem, limit: int) -> None:
        super().__init__(problem, limit)
        self._risk = np.full(len(problem), np.nan)

    def solve(self, draws: IntArray, risk: FloatArray, rough: bool = False) -> Spread:
        # If the last solution was for a far smaller risk, the quadratic one is the better start.
        new = ~(risk < _FAR * self._risk[draws])
        if new.any():
            self._start(draws[new], risk[new])
        change, self._risk[draws] = risk - self._risk[draws], risk
        last_step = self._newton(draws, risk, change, np.inf, 1 if rough else MOST_STEPS)
        settled = last_step <= TOLERANCE
        # Under poor quotes the inventory can take so long to return that the ergodic system is
        # numerically singular. A finite time step keeps it regular.
        lost = ~np.isfinite(last_step) if rough else ~settled
        if lost.any():
            self._march_to_the_long_run(draws[lost], risk[lost])
        return self._spread(draws, settled | lost)

    def _start(self, draws: IntArray, risk: FloatArray) -> None:
        a, b, decay = first_guess(self.problem.take(draws), risk)
        limit = self._lowest + self._cost.shape[1]
        lots = np.arange(self._lowest, limit + 1)
        # The quadratic solution knows no limit. With no risk and fills that decay as exp(−k p),
        # the limit alone gives θ(n) = log cos(π n / (2 limit + 2)) / k.
        from_limit = -np.diff(np.log(np.cos(np.pi * lots / (2 * limit + 2)))) / decay
        from_risk = a * (2 * lots[:-1] + 1)
        shape = np.copysign(np.sqrt(from_risk**2 + from_limit**2), from_limit)
        self._cost[draws] = shape[:, :, None] + b[:, None, :]
        self._risk[draws] = risk


class EulerSolver(_InventoryGrid):
    """The paper's implicit scheme: over the given time steps, or with none, to the long run."""

    def __init__(self, problem: Problem, limit: int, time_steps: FloatArray | None = None) -> None:
        super().__init__(problem, limit)
        self._time_steps = time_steps

    def solve(self, draws: IntArray, risk: FloatArray, rough: bool = False) -> Spread:
        if self._time_steps is None:
            self._march_to_the_long_run(draws, risk)
        else:
            self._march(draws, risk, self._time_steps)
        return self._spread(draws, np.ones(len(draws), dtype=bool))
