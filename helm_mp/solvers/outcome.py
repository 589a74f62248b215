"""What a solver hands back."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from helm_mp.backends import Array, Scalar
from helm_mp.core.limits import Order
from helm_mp.grid.network import Network

Status = Literal["converged", "not_converged", "collapse"]

DEFAULT_TOLERANCE = Fraction(1, 10**8)


def log2_of(tolerance: Fraction) -> float:
    """Solvers take tolerances as log2, since 1e-1000 is no double."""
    if not tolerance:
        return -math.inf
    return math.log2(tolerance.numerator) - math.log2(tolerance.denominator)


@dataclass(frozen=True)
class Outcome:
    network: Network
    voltage: Array
    status: Status
    #: Everything that was done to get the voltages, in words.
    method: str
    #: If it did not converge: how far it got, and what to try.
    remark: str = ""
    #: With the status "collapse", the largest multiple of the network's load that has a solution.
    load_factor: Scalar | None = None
    order: Order | None = None
    #: The numbers of the PV buses that became PQ at a reactive limit.
    switched: tuple[int, ...] = ()
    #: For one series: the decimals of the voltages that rounding has left right.
    decimals: int | None = None
    #: For one series whose precision is spent: the digits that may be enough.
    suggested_digits: int | None = None


def status_of(converged: bool) -> Status:
    return "converged" if converged else "not_converged"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
