"""Limits on input, set well above real use. docs/cases.md lists them."""

import numbers
import os
import re

from helm_mp.core.errors import HelmError, ResourceError
from helm_mp.core.wording import either, option

FILE_BYTES = 500_000_000
NESTING = 64
RANGE_LENGTH = 2_000_000
MATRIX_CELLS = 50_000_000
EVALUATION_STEPS = 20_000_000
LITERAL_LENGTH = 25_000
DECIMAL_EXPONENT = 10_000
# A tolerance or a radius must be able to reach below the highest precision.
SETTING_EXPONENT = 50_000
# A constant in a formula may be a power, such as exp(-1e5), and so goes further than a literal.
FORMULA_EXPONENT = 1_000_000
RATIONAL_BITS = 200_000
FORMULA_NODES = 2_000
LOADCASE_DEPTH = 8
MIN_DIGITS = 5
MAX_DIGITS = 20_000
TERMS = 10_001
JOBS = 256
BRANCH_POINTS = 100
TRACE_POINTS = 10_001
CORNERS = 10_001
LOCUS_BUSES = 3_000
SWEEP_RUNS = 1_000_000
CERTIFIED_BUSES = 4_000
MEMORY_GB = 12.0
MEMORY_VARIABLE = "HELM_MP_MEMORY_GB"

Order = tuple[int, int]


def whole_number(value: object, name: str, least: int, most: int) -> int:
    name = option(name) if name.isidentifier() else name
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise HelmError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    if not least <= int(value) <= most:
        raise HelmError(f"{name} = {value} is out of range: choose from {least} to {most:,}.")
    return int(value)


def read_order(order: object) -> Order:
    """(L, M) from a pair, from the text 'L/M', or from one number for a diagonal order."""
    parts: tuple[object, ...] = ()
    if isinstance(order, tuple | list):
        parts = tuple(order)
    elif isinstance(order, str | numbers.Integral):
        match = re.fullmatch(r"\s*\[?([0-9]{1,12})(?:\s*/\s*([0-9]{1,12}))?\]?\s*", str(order))
        parts = (int(match[1]), int(match[2] or match[1])) if match else ()
    if len(parts) != 2:
        raise HelmError(
            f"Malformed order {order!r}: give the degrees of numerator and denominator, such as "
            f"{either('order=(8, 7)', '--order 8/7')}, or one number for both."
        )
    numerator, denominator = (whole_number(part, "order", 0, TERMS - 1) for part in parts)
    if numerator + denominator >= TERMS:
        raise HelmError(
            f"Order {numerator}/{denominator} needs more than the limit of {TERMS:,} terms: "
            "choose a lower one."
        )
    return numerator, denominator


def check_memory(estimate: float, job: str) -> None:
    """Refuse a job whose estimated memory, in bytes, is past the limit."""
    setting = os.environ.get(MEMORY_VARIABLE, MEMORY_GB)
    try:
        allowed = float(setting)
    except ValueError:
        raise HelmError(f"{MEMORY_VARIABLE} is {setting!r}: set it to a number of GB.") from None
    if estimate > allowed * 1e9:
        raise ResourceError(
            f"{job} would need about {estimate / 1e9:,.1f} GB of memory, past the limit of "
            f"{allowed:g} GB. Ask for fewer terms or digits, or raise {MEMORY_VARIABLE}."
        )
