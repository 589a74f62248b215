"""Passing a function's options on by their names, so that no layer spells them out twice."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

Returned = TypeVar("Returned")


@cache
def _parameters(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def forward(
    function: Callable[..., Returned], arguments: Mapping[str, Any], /, **changed: Any
) -> Returned:
    """Call it with those of the arguments, such as `locals()`, that it has a parameter for."""
    shared = {name: arguments[name] for name in _parameters(function) if name in arguments}
    return function(**shared | changed)
