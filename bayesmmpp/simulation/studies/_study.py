"""A whole study in a folder: each history is recorded as it ends, so a second call resumes."""

import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

from bayesmmpp._errors import InputError, SolverError
from bayesmmpp._executor import Executor
from bayesmmpp._progress import Progress, silent
from bayesmmpp._version import __version__
from bayesmmpp.runs import to_json
from bayesmmpp.settings import ConfigSource, ModelSource, load_settings
from bayesmmpp.simulation.studies._design import STUDIES, cases
from bayesmmpp.simulation.studies._history import run_history
from bayesmmpp.simulation.studies._summary import write_summary

_SHORT_CHAINS = {"sampler": {"chains": 2, "draws": 500, "tune": 150, "retries": 0}}
_PLAN, _RECORDS = "study.json", "histories.jsonl"


def run_study(
    folder: Path,
    model: ModelSource,
    config: ConfigSource = None,
    studies: Sequence[str] | None = None,
    days: Sequence[float] | None = None,
    histories: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> str:
    """Run what is missing, write `summary.md` with its figures, and return its text."""
    settings = load_settings(load_settings(model, _SHORT_CHAINS), config)
    design = cases(studies or STUDIES, days or (), histories)
    _open(
        folder, {"version": __version__, "seed": seed, "settings": settings.model_dump(mode="json")}
    )
    records = read_records(folder)
    # The cases take turns, so that a study stopped early has some of each.
    turns = zip_longest(*([(case, index) for index in range(case.histories)] for case in design))
    wanted = [pair for turn in turns for pair in turn if pair is not None]
    tasks = {(c.key, i): (c, i, settings, seed) for c, i in wanted if (c.key, i) not in records}

    with (folder / _RECORDS).open("a", encoding="utf-8") as file:
        for done, (key, outcome) in enumerate((executor or Executor()).run(run_history, tasks), 1):
            # An input or solver error would recur, so it is recorded. Any other, such as a lost
            # worker, is not, so that the next call tries that history again.
            lasting = not isinstance(outcome, Exception) or isinstance(
                outcome, InputError | SolverError
            )
            if isinstance(outcome, Exception):
                outcome = {"error": f"{type(outcome).__name__}: {outcome}"}
            records[key] = outcome
            if lasting:
                # The newline comes first, to close a line that a kill left unfinished.
                print("\n" + json.dumps([*key, outcome]), end="", file=file, flush=True)
            progress("Histories", 1 - (len(tasks) - done) / len(wanted))
    results = [(case, [records[case.key, i] for i in range(case.histories)]) for case in design]
    return write_summary(folder, results, settings)


def read_records(folder: Path) -> dict[tuple[str, int], dict[str, Any]]:
    records = {}
    with suppress(FileNotFoundError):
        for line in (folder / _RECORDS).read_text("utf-8").splitlines():
            with suppress(ValueError):
                case, index, record = json.loads(line)
                records[case, index] = record
    return records


def _open(folder: Path, plan: dict[str, Any]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            (folder / _PLAN).write_bytes(to_json(plan))
        elif not (folder / _PLAN).is_file() or (folder / _PLAN).read_bytes() != to_json(plan):
            raise InputError(
                f"{folder}: holds something other than a study of this model, seed and release. "
                "Choose another folder with --out."
            )
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}).") from None
