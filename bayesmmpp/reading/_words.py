"""The words that people and systems use, which are data: the files in `words/`."""

import functools
import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any


@functools.cache
def load_words(name: str) -> dict[str, Any]:
    """The tables of `words/NAME.toml`.

    A text loses its line breaks and their indent. In it, `<client>` stands for the pattern of that
    name under `[parts]`, in the same file or in `common.toml`.
    """
    file = resources.files("bayesmmpp.reading") / "words" / f"{name}.toml"
    tables = tomllib.loads(file.read_text("utf-8"))
    parts = ({} if name == "common" else load_words("common")["parts"]) | tables.get("parts", {})

    def part(found: re.Match[str]) -> str:
        return f"(?:{expanded(parts[found[1]])})" if found[1] in parts else found[0]

    def expanded(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: expanded(at) for key, at in value.items()}
        if isinstance(value, list):
            return tuple(map(expanded, value))
        if isinstance(value, str):
            return re.sub(r"<(\w+)>", part, re.sub(r"^ +|\n *", "", value))
        return value

    return expanded(tables)


def first_match(patterns: Mapping[str, str], text: str) -> str | None:
    """The name of the first of `patterns` that is the whole of `text`."""
    return next((name for name, form in patterns.items() if re.fullmatch(form, text)), None)
