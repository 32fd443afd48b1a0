"""One sector, from its data to a converged posterior, or to a record of why not."""

from collections.abc import Callable
from functools import partial

from threadpoolctl import threadpool_limits

from bayesmmpp._progress import Progress, silent
from bayesmmpp.bayes._convergence import (
    Attempt,
    is_worth_a_retry,
)
from bayesmmpp.bayes._finish import finish_sector, judged, named_generator
from bayesmmpp.bayes._fit import Fit, SectorFit
from bayesmmpp.bayes._posterior import Draws
from bayesmmpp.bayes._sector_data import SectorData
from bayesmmpp.em import Fill
from bayesmmpp.market import Sector
from bayesmmpp.settings import SamplerSettings, Settings

_PREPARING = "Preparing the model (its first use compiles it)"
_ASKED = "route under [sampler] asks for it"


def fit_sector(
    sector: Sector,
    settings: Settings,
    seed: int,
    fills: tuple[Fill, Fill],
    cores: int = 1,
    progress: Progress = silent,
) -> SectorFit:
    """`fills` are the point estimate of the fill curve and its draws."""
    progress(_PREPARING, 0.0)
    # A threaded BLAS rounds differently on different numbers of cores.
    with threadpool_limits(1):
        rng = named_generator(seed, "posterior", sector.name)
        data = SectorData.of(sector, settings)
        sample = _sampler(data)
        progress(_PREPARING, 1.0)

        draws, attempts = sample_until_converged(
            lambda plan, thin, report: sample(plan, thin, rng, cores, report),
            settings.sampler,
            lambda note, done: progress(f"Sampling {sector.name}{note}", done),
        )
        return finish_sector(data, draws, attempts, fills, rng)


def sample_until_converged(
    sample: Callable[[SamplerSettings, int, Callable[[float], None]], Draws],
    settings: SamplerSettings,
    progress: Progress,
) -> tuple[Draws, tuple[Attempt, ...]]:
    """The last attempt's draws, and every attempt. A retry's stage says why it is needed."""
    attempts, gradients, note = [], [], ""
    for retry in range(settings.retries + 1):
        plan, thin = _more_careful(settings, retry), 2**retry
        draws = sample(plan, thin, partial(progress, note))
        progress(note, 1.0)
        last = judged(draws, plan.tune, thin, plan.target_accept)
        attempts.append(last)
        steps = draws.statistics["n_steps"].mean()
        gradients.append(float(steps) * plan.chains * (plan.tune + plan.draws * thin))
        if last.converged or not is_worth_a_retry(last, gradients, settings.retries - retry):
            break
        note = f", retry {retry + 1} ({last.shortfalls[0]})"
    return draws, tuple(attempts)


def _sampler(data: SectorData) -> Callable[..., Draws]:
    """The accelerator; or plain PyMC, if asked for or if the libraries are not as it expects."""
    from bayesmmpp.bayes.accelerator._nuts import nutpie_fault
    from bayesmmpp.bayes.accelerator._sampler import SectorSampler, density_for

    is_asked = data.settings.sampler.route == "pymc"
    found = _ASKED if is_asked else nutpie_fault() or density_for(data.settings)
    if not isinstance(found, str):
        return SectorSampler(data, found).sample
    from bayesmmpp.bayes._plain_sampler import sample_plainly

    return partial(sample_plainly, data, found)


def fall_backs(fit: Fit) -> list[str]:
    """A sentence for each reason why plain PyMC drew a sector, if the settings did not ask that."""
    if fit.settings.sampler.route == "pymc":
        return []
    samplers = dict.fromkeys(sector.sampler for sector in fit.sectors.values())
    return [f"The draws came from {each}." for each in samplers if each.startswith("PyMC's")]


def _more_careful(settings: SamplerSettings, retry: int) -> SamplerSettings:
    accept = round(1 - (1 - settings.target_accept) / 4**retry, 8)
    return settings.model_copy(update={"tune": settings.tune * 2**retry, "target_accept": accept})
