"""Settings from TOML: the named models, a reviewer's own model file, and the user's config."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from bayesmmpp._encodings import UNICODE, detect_encoding
from bayesmmpp._errors import InputError
from bayesmmpp.settings._settings import Settings

DEFAULT_MODEL = "auto"
_LARGEST_FILE = 16 * 2**20

ModelSource = str | os.PathLike[str] | Settings
ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | None
_Schema = TypeVar("_Schema", bound=BaseModel)


def model_names() -> list[str]:
    return sorted(path.stem for path in _models_folder().glob("*.toml"))


def load_config(config: ConfigSource) -> dict[str, Any]:
    """The tables of a config, checked. It may hold any key that a model file holds."""
    if config is None:
        return {}
    if isinstance(config, Mapping):
        tables, origin = dict(config), "config"
    else:
        tables, origin = read_toml(config), str(config)
    # Whether a `flow` table is consistent depends on the model that it is laid over.
    validate(Settings, {key: value for key, value in tables.items() if key != "flow"}, origin)
    return tables


def load_settings(model: ModelSource = DEFAULT_MODEL, config: ConfigSource = None) -> Settings:
    """A named model or a model file, with `config` laid over it."""
    settings = model if isinstance(model, Settings) else _load_model(model)
    tables = overlay(settings.model_dump(), load_config(config))
    return validate(Settings, tables, "config" if isinstance(config, Mapping) else str(config))


def with_book_tables(settings: Settings, config: ConfigSource) -> Settings:
    """`settings` with the `[book]` of `config` and its book files' layouts, which need no refit."""
    given = load_config(config)
    if load_settings(settings, {"sources": given.get("sources", {})}) != settings:
        raise InputError("config: [sources] is not the fit's. Give it to the fit.")
    files = ("positions", "fx", "decisions")
    layouts = {name: given.get("input", {}).get(name, {}) for name in files}
    return load_settings(settings, {"book": given.get("book", {}), "input": layouts})


def overlay(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the keys of `top` replacing its own, table by table."""
    merged = dict(base)
    for key, value in top.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = overlay(base[key], value) if both_tables else value
    return merged


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path}: over 16 MiB, so it is no settings file. Check the path.")
    try:
        # TOML is Unicode, and a code page would have to be guessed with no way to say so.
        text = content.decode(detect_encoding(content, UNICODE)).removeprefix("\ufeff")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise InputError(f"{path}: not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


def validate(schema: type[_Schema], tables: Mapping[str, Any], origin: str) -> _Schema:
    """`tables` as a `schema`, or one `InputError` that names each wrong key."""
    try:
        return schema.model_validate(tables)
    except ValidationError as error:
        faults = [_describe(schema, fault) for fault in error.errors()]
        raise InputError(f"{origin}: " + " ".join(faults[:5])) from None


def _describe(schema: type[BaseModel], fault: Mapping[str, Any]) -> str:
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] != "extra_forbidden":
        message = fault["msg"].removeprefix("Value error, ").rstrip(".")
        return f'"{key}": {message}.' if key else f"{message}."
    for part in fault["loc"][:-1]:
        table = getattr(schema.model_fields.get(part), "annotation", None)
        if not (isinstance(table, type) and issubclass(table, BaseModel)):
            return f'unknown key "{key}".'
        schema = table
    known = list(schema.model_fields)
    close = difflib.get_close_matches(str(fault["loc"][-1]), known, n=1)
    cure = f'Did you mean "{close[0]}"?' if close else f"The keys here are {', '.join(known)}."
    return f'unknown key "{key}". {cure}'


def _load_model(model: str | os.PathLike[str]) -> Settings:
    path = _models_folder() / f"{model}.toml" if model in model_names() else Path(model)
    if not path.is_file():
        raise InputError(
            f'model "{model}" is neither a file nor one of {", ".join(model_names())}.'
        )
    tables = read_toml(path)
    if not tables:
        raise InputError(f"{path}: sets nothing. Start from a copy of exchangeable-2.toml.")
    if "input" in tables:
        raise InputError(f"{path}: [input] says how files are read, so it belongs in --config.")
    return validate(Settings, {"name": path.stem, **tables}, str(path))


def _models_folder() -> Path:
    """The wheel carries the models inside this package; a checkout has them at its top."""
    here = Path(__file__).parent
    in_checkout = here.parents[1] / "models"
    return here / "models" if (here / "models").is_dir() else in_checkout
