"""`manifest.json`: what made a run, and the hashes that show whether it is intact."""

import json
import os
import platform
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path, PurePosixPath
from typing import Any

from bayesmmpp._errors import InputError
from bayesmmpp._version import __version__
from bayesmmpp.bayes import FORMAT, Fit
from bayesmmpp.runs._encoding import sha256, to_json
from bayesmmpp.runs._layout import MANIFEST, TOOL, posterior_files
from bayesmmpp.valuation import Valuation

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")
_SEAL = "manifest_sha256"
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class DamagedRun(InputError):
    """A file of a run is missing, or is not what was written."""


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {TOOL: __version__, "python": platform.python_version(), **libraries}


@cache
def code_digest() -> str:
    """The SHA-256 of the package's source, which tells two checkouts of one version apart."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return sha256(b"\0".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources))


def is_this_code(manifest: Mapping[str, Any]) -> bool:
    """Whether the run was written by this very source, on these versions of the libraries."""
    return (manifest.get("code_sha256"), manifest.get("versions")) == (code_digest(), versions())


def build_manifest(valuation: Valuation, hashes: Mapping[str, str], command: str | None) -> bytes:
    """`hashes` has the SHA-256 of each of the run's other files, by name."""
    fit, facts = valuation.fit, stated_facts(valuation.fit)
    for name, sector in fit.sectors.items():
        facts["sectors"][name]["converged"] = sector.converged
    manifest = {
        "format": FORMAT,
        "tool": TOOL,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "versions": versions(),
        "code_sha256": code_digest(),
        # A loaded fit brings checks that other code may have made.
        "checks_made_here": fit.run is None,
        "machine": f"{platform.system()} {platform.machine()}",
        "seed": fit.seed,
        "level": valuation.level,
        "parent": fit.parent,
        "settings": fit.settings.model_dump(mode="json"),
        "outputs": hashes,
        "seconds": {stage: round(seconds, 3) for stage, seconds in fit.seconds.items()},
        **facts,
        "converged": fit.converged,
        "skipped": fit.skipped,
        "warnings": fit.point.warnings,
        "checks": [asdict(finding) for finding in fit.findings or ()],
    }
    return to_json(manifest | {_SEAL: _seal(json.loads(to_json(manifest)))})


def stated_facts(fit: Fit) -> dict[str, Any]:
    """What the manifest repeats from the run's other files."""
    places, sources = posterior_files(fit.sectors), fit.market.sources
    schemas = [{"name": x.name, "role": x.role, **x.how_read} for x in sources if x.how_read]
    return {
        "as_of": fit.market.as_of.isoformat(),
        "inputs": [{"role": x.role, "name": x.name, "sha256": x.sha256} for x in sources],
        **({"schemas": schemas} if schemas else {}),
        "sectors": {
            name: {
                "file": places[name],
                "prior_rate": sector.rate,
                "attempts": [asdict(attempt) for attempt in sector.attempts],
            }
            for name, sector in fit.sectors.items()
        },
        "counts": fit.market.counts,
    }


def is_sealed(manifest: Mapping[str, Any]) -> bool:
    return bool(manifest.get(_SEAL) == _seal(manifest))


def _seal(manifest: Mapping[str, Any]) -> str:
    content = {key: value for key, value in manifest.items() if key != _SEAL}
    return sha256(json.dumps(content, sort_keys=True).encode())


def read_manifest(folder: Path) -> dict[str, Any]:
    folder = Path(os.path.expanduser(folder))
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that a run was written to.")
    if not (folder / MANIFEST).exists() and not (folder / "posterior").is_dir():
        raise InputError(f"{folder}: not a run folder, since it has no {MANIFEST}.")
    try:
        manifest = json.loads(read_file(folder, MANIFEST))
        number, outputs = manifest["format"], manifest.get("outputs")
        if type(number) is not int or number < 1:
            raise ValueError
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


def read_intact(folder: Path, manifest: Mapping[str, Any], name: str) -> bytes:
    """A file as the run wrote it, also if a checkout on Windows has changed its line endings."""
    content, wanted = read_file(folder, name), manifest["outputs"].get(name)
    if sha256(content) == wanted or sha256(content := content.replace(b"\r\n", b"\n")) == wanted:
        return content
    # HDF5's signature holds both kinds of line ending, so that such a copy can be detected.
    if content.startswith(b"\x89HDF") and not read_file(folder, name).startswith(_HDF5_SIGNATURE):
        raise DamagedRun(
            f"{name} is binary, and was copied as text, which changed its line endings"
        )
    raise DamagedRun(f"{name} has changed since the run was written")


def read_file(folder: Path, name: str) -> bytes:
    """Read the run's file `name`. A name that leads outside the folder is refused."""
    relative = PurePosixPath(name)
    if relative.is_absolute() or ".." in relative.parts or "\\" in name or ":" in name:
        raise DamagedRun(f"{name} lies outside the run")
    try:
        return (folder / name).read_bytes()
    except FileNotFoundError:
        raise DamagedRun(f"{name} is missing") from None
    except (OSError, ValueError) as error:
        raise DamagedRun(f"{name} cannot be read ({error})") from None
