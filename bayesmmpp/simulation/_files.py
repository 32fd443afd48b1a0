"""A simulation's tables and truth, written all or not at all."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmmpp._errors import InputError


def write_files(
    folder: str | os.PathLike[str], tables: Mapping[str, pd.DataFrame | None], truth: dict[str, Any]
) -> list[Path]:
    """Write each table as NAME.csv, and truth.json. Nothing is replaced."""
    paths = {name: Path(folder, f"{name}.csv") for name in tables}
    truth_path = Path(folder, "truth.json")
    for path in (*paths.values(), truth_path):
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists. Remove it, or choose another folder.")
    written: list[Path] = []
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            if table is not None:
                with paths[name].open("x", encoding="utf-8", newline="") as file:
                    written.append(paths[name])
                    _with_text_times(table).to_csv(file, index=False, lineterminator="\n")
        with truth_path.open("x", encoding="utf-8") as file:
            written.append(truth_path)
            file.write(json.dumps(truth, indent=1, allow_nan=False) + "\n")
    except BaseException as error:
        for path in written:
            path.unlink(missing_ok=True)
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another folder."
        ) from None
    return written


def _with_text_times(table: pd.DataFrame) -> pd.DataFrame:
    if "time" not in table:
        return table
    return table.assign(time=np.datetime_as_string(table["time"].to_numpy(), unit="us"))
