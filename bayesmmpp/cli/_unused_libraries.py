"""Keep other libraries from loading one that no command uses."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


@contextmanager
def without(library: str) -> Iterator[None]:
    """Inside, `library` seems not to be installed, unless it has been imported already."""

    class Finder(PathFinder):
        @classmethod
        def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
            return None if name == library else super().find_spec(name, path, target)

    sys.meta_path[:] = [Finder if each is PathFinder else each for each in sys.meta_path]
    try:
        yield
    finally:
        sys.meta_path[:] = [PathFinder if each is Finder else each for each in sys.meta_path]
