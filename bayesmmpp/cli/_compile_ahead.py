"""On the first run, other processes compile the later stages while this one is at the first.

Numba compiles under one lock, so threads would not help. The processes meet only in the disk cache.
This one reads each kernel that another has finished, and compiles any other as usual.
"""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bayesmmpp._compiled import is_first_use, mark_used

_USUAL_STATES = 4


@contextmanager
def compiling_ahead(cores: int) -> Iterator[None]:
    helpers = []
    for stage in _STAGES if cores > 1 else ():
        # With -P, no folder of the user's can stand in for a package.
        command, quiet = [sys.executable, "-P", "-m", __name__, stage], subprocess.DEVNULL
        with suppress(OSError):
            if is_first_use(_STAGES[stage][1]):
                helpers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
    try:
        yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def compile_the_density() -> None:
    from bayesmmpp.bayes import compiled_density

    compiled_density(_USUAL_STATES)


def run_later_kernels() -> None:
    """Each of them once, on a tiny market, in the order in which a job needs them."""
    import numpy as np

    from bayesmmpp._stages import prepared
    from bayesmmpp.checks import self_score
    from bayesmmpp.mids import MidFilter, fit_mids
    from bayesmmpp.pricing import price_offsets
    from bayesmmpp.reading import read_rfqs
    from bayesmmpp.simulation import simulate_market, true_parameters

    simulated = simulate_market(seed=1, sectors=[2], days=10, bonds=2)
    market, settings = prepared(read_rfqs(simulated.rfqs, simulated.prices), "auto", None, None)
    MidFilter(fit_mids(market, weigh=False), market, None).estimates()
    (sector,) = market.sectors.values()
    draws = true_parameters(simulated.truth, sector).take(np.zeros(8, dtype=np.int64))
    price_offsets(draws, sector.assets, settings.prices)
    draws.state(sector.events)
    self_score(market)


# Each has a process of its own: what it runs, and the modules whose kernels that compiles.
_STAGES = {
    "sampling": (compile_the_density, ["bayesmmpp.bayes.accelerator._density"]),
    "pricing": (
        run_later_kernels,
        ["bayesmmpp.mids._filter", "bayesmmpp.pricing._newton", "bayesmmpp.mmpp._lane_kernel"],
    ),
}

if __name__ == "__main__":
    gc.set_threshold(200_000)
    run, modules = _STAGES[sys.argv[1]]
    run()
    mark_used(modules)
    gc.freeze()  # Or it would search millions of objects as it ends.
