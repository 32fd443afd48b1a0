"""A cached property that threads share."""

import threading
from functools import cached_property
from typing import Any, TypeVar

_Value = TypeVar("_Value")


class once(cached_property[_Value]):
    """As `cached_property`, but a second thread waits for the value and does not compute it too."""

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        with vars(instance).setdefault(f"_{self.attrname}_lock", threading.RLock()):
            return super().__get__(instance, owner)
