"""How messages name a setting: as an argument in Python, and as a flag on the command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_uses_flags = ContextVar("uses_flags", default=False)


def uses_flags() -> bool:
    return _uses_flags.get()


@contextmanager
def naming_flags(flags: bool = True) -> Iterator[None]:
    before = _uses_flags.set(flags)
    try:
        yield
    finally:
        _uses_flags.reset(before)


def either(in_python: str, on_command_line: str) -> str:
    return on_command_line if uses_flags() else in_python


def option(name: str, value: object = None) -> str:
    """A setting, with a value if one is given: digits=50, or --digits 50."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return either(name, flag)
    return either(f"{name}={value!r}", flag if value is True else f"{flag} {value}")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def model_title(name: str) -> str:
    """What a legend calls a model: "Model 4", but plain "canonical"."""
    return f"Model {name}" if name.isdecimal() else name


def place_in_z(z: complex, digits: int = 6) -> str:
    """A real z is written without its imaginary part."""
    return f"{z if abs(z.imag) > 10**-digits * abs(z) else z.real:.{digits}g}"
