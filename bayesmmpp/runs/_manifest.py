"""`manifest.json`: what made a run, and the hashes that show whether it is intact."""

import json
import platform
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any

from bayesmmpp._errors import InputError
from bayesmmpp._version import __version__
from bayesmmpp.runs._encoding import sha256, to_json
from bayesmmpp.runs._layout import FORMAT, MANIFEST, TOOL, posterior_files
from bayesmmpp.valuation._value import Valuation

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")
_SEAL = "manifest_sha256"


class DamagedRun(InputError):
    """A file of a run is missing, or is not what was written."""


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {TOOL: __version__, "python": platform.python_version(), **libraries}


def build_manifest(valuation: Valuation, files: Mapping[str, bytes], command: str | None) -> bytes:
    fit = valuation.fit
    places = posterior_files(fit.sectors)
    manifest = {
        "format": FORMAT,
        "tool": TOOL,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "versions": versions(),
        "machine": f"{platform.system()} {platform.machine()}",
        "seed": fit.seed,
        "as_of": fit.market.as_of.isoformat(),
        "level": valuation.level,
        "parent": fit.parent,
        "settings": fit.settings.model_dump(mode="json"),
        "inputs": [asdict(source) for source in fit.market.sources],
        "outputs": {name: sha256(content) for name, content in files.items()},
        "seconds": {stage: round(seconds, 3) for stage, seconds in fit.seconds.items()},
        "converged": fit.converged,
        "sectors": {
            name: {
                "file": places[name],
                "converged": sector.converged,
                "prior_rate": sector.rate,
                "attempts": [asdict(attempt) for attempt in sector.attempts],
            }
            for name, sector in fit.sectors.items()
        },
        "skipped": fit.skipped,
        "counts": fit.market.counts,
        "warnings": fit.point.warnings,
        "checks": [asdict(finding) for finding in fit.findings or ()],
    }
    return to_json(manifest | {_SEAL: _seal(json.loads(to_json(manifest)))})


def is_sealed(manifest: Mapping[str, Any]) -> bool:
    return bool(manifest.get(_SEAL) == _seal(manifest))


def _seal(manifest: Mapping[str, Any]) -> str:
    content = {key: value for key, value in manifest.items() if key != _SEAL}
    return sha256(json.dumps(content, sort_keys=True).encode())


def read_manifest(folder: Path) -> dict[str, Any]:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that a run was written to.")
    if not (folder / MANIFEST).exists() and not (folder / "posterior").is_dir():
        raise InputError(f"{folder}: not a run folder, since it has no {MANIFEST}.")
    try:
        manifest = json.loads(read_file(folder, MANIFEST))
        number, outputs = manifest["format"], manifest.get("outputs")
        if number <= FORMAT and (manifest["tool"] != TOOL or not isinstance(outputs, dict)):
            raise ValueError
    except (ValueError, KeyError, TypeError) as error:
        cause = error if isinstance(error, DamagedRun) else f"{MANIFEST} is damaged"
        raise DamagedRun(f"{folder}: {cause}. Restore the run from a copy.") from None
    if number > FORMAT:
        raise InputError(
            f"{folder}: the run has format {number}, and bayesmmpp {__version__} reads formats up "
            f"to {FORMAT}. It comes from a newer release: upgrade to open it."
        )
    return manifest


def read_file(folder: Path, name: str) -> bytes:
    """A file that a manifest names. It cannot name one outside the folder."""
    relative = PurePosixPath(name)
    if relative.is_absolute() or ".." in relative.parts or "\\" in name or ":" in name:
        raise DamagedRun(f"{name} lies outside the run")
    try:
        return (folder / name).read_bytes()
    except FileNotFoundError:
        raise DamagedRun(f"{name} is missing") from None
    except (OSError, ValueError) as error:
        raise DamagedRun(f"{name} cannot be read ({error})") from None
