"""A package's front door: the names that its `__init__.py` imports under `TYPE_CHECKING`.

A type checker reads those lines as they stand. At run time each is carried out when its name is
asked for, so that using one name of a package does not load the libraries behind all the others.
"""

import ast
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


def front_door(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A lazily importing `__getattr__` for `package`, and a `__dir__` that respects `__all__`."""

    def find(name: str) -> Any:
        if name not in listed(package):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home, own_name = listed(package)[name]
        try:
            if home == package:
                return import_module(f"{package}.{own_name}")
            return getattr(import_module(home), own_name)
        except AttributeError as error:  # Python would take it for a missing name, and hide it.
            raise ImportError(f"cannot import {own_name!r} from {home!r}") from error

    def names() -> list[str]:
        return list(getattr(sys.modules[package], "__all__", listed(package)))

    return find, names


@cache
def listed(package: str) -> dict[str, tuple[str, str]]:
    """Each name that `package` exports, with the module that defines it and its name there."""
    source = ast.parse((_folder(package) / "__init__.py").read_bytes())
    return {
        each.asname or each.name: (line.module or "", each.name)
        for block in source.body
        if isinstance(block, ast.If)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for each in line.names
    }


def modules_behind(origin: str, name: str) -> Iterator[str]:
    """The modules that `from origin import name` gives access to. Nothing is imported.

    That is one module, unless `name` is a package: then it is all that the package exports from.
    """
    if not _is_package(origin):
        yield origin
        return
    home, own_name = listed(origin).get(name, (origin, name))
    if home != origin:
        yield from modules_behind(home, own_name)
    elif _is_package(inner := f"{origin}.{own_name}"):
        for each in listed(inner):
            yield from modules_behind(inner, each)
    else:
        yield inner


def _is_package(module: str) -> bool:
    return (_folder(module) / "__init__.py").is_file()


def _folder(package: str) -> Path:
    return Path(__file__).parent.joinpath(*package.split(".")[1:])
