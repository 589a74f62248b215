"""What a live plot says of a point: its value to the digits that are right, and what it is."""

from typing import Any

from helm_mp.core.wording import counted
from helm_mp.precision import numbers
from helm_mp.report.plane import Reading

# A point whose digits nothing has counted is shown with this many, and says so.
_UNCOUNTED_DIGITS = 6
# More would make a label cover the points round it.
_BRIEF_DIGITS = 8


def counted_point(
    heading: str, z: Any, digits: int, *facts: str, residue: tuple[Any, int] | None = None
) -> Reading:
    """A residue comes with its own right digits."""

    def lines(most: int | None) -> list[str]:
        quantities = {"z": (z, digits), **({"residue": residue} if residue else {})}
        return [heading, *(_line(name, *x, most) for name, x in quantities.items()), *facts]

    return Reading(lines(_BRIEF_DIGITS), lines(None))


def _line(name: str, value: Any, digits: int, most: int | None) -> str:
    if digits < 1:
        return f"{name}: no digit is right at this precision"
    text = numbers.complex_text(value, digits, most or digits)
    return f"{name} = {text} ({counted(digits, 'right digit')})"


def rough_point(heading: str, z: complex, *facts: str) -> Reading:
    lines = [
        heading,
        f"z = {numbers.complex_text(z, _UNCOUNTED_DIGITS)} (digits not checked)",
        *facts,
    ]
    return Reading(lines, lines)
