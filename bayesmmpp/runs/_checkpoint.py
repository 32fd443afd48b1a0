"""Fitted sectors, saved beside the destination so that an interrupted run can resume."""

import json
from contextlib import suppress
from pathlib import Path

from bayesmmpp.bayes import SectorFit, resolve_seed
from bayesmmpp.market import Market
from bayesmmpp.runs._destination import write_durably
from bayesmmpp.runs._encoding import from_netcdf, sha256, to_json, to_netcdf
from bayesmmpp.runs._manifest import versions
from bayesmmpp.runs._records import sector_from_record, sector_to_record
from bayesmmpp.settings import Settings


class Checkpoint:
    """Saved sectors, reused only by a run with the same inputs, settings, seed and versions.

    A retry with no seed takes the one that the interrupted run drew.
    """

    def __init__(self, folder: Path, market: Market, settings: Settings, seed: int | None) -> None:
        inputs = [(source.role, source.sha256) for source in market.sources]
        job = [inputs, market.as_of.isoformat(), settings.model_dump(mode="json"), versions(), seed]
        self._folder, self._sectors = folder / sha256(to_json(job))[:24], list(market.sectors)
        self.finished: dict[str, SectorFit] = {}
        for name in self._sectors:
            with suppress(OSError, ValueError, KeyError, TypeError):
                record = json.loads(self._path(name, ".json").read_bytes())
                draws = self._path(name, ".nc").read_bytes()
                if sha256(draws) == record["sha256"] and seed in (None, record["seed"]):
                    self.finished[name] = sector_from_record(record, from_netcdf(draws))
                    seed = record["seed"]
        self.seed = resolve_seed(seed)

    def keep(self, name: str, sector: SectorFit) -> None:
        draws = to_netcdf(sector.trace)
        record = sector_to_record(sector) | {"seed": self.seed, "sha256": sha256(draws)}
        # If this write fails, the run's own will too, and that reports the error.
        with suppress(OSError):
            write_durably(self._path(name, ".nc"), draws)
            write_durably(self._path(name, ".json"), to_json(record))

    def _path(self, name: str, suffix: str) -> Path:
        return self._folder / f"sector-{self._sectors.index(name)}{suffix}"
