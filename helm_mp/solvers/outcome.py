"""What a solver hands back."""

from dataclasses import dataclass, replace
from typing import Literal

from helm_mp.backends import Array, Scalar
from helm_mp.core.limits import Order
from helm_mp.grid.network import Network

Status = Literal["converged", "not_converged", "collapse"]


@dataclass(frozen=True)
class Outcome:
    network: Network
    voltage: Array
    status: Status
    #: Everything that was done to get the voltages, in words.
    method: str
    #: If it did not converge: how far it got, and what to try.
    remark: str = ""
    #: With the status "collapse", the multiple of the network's load at the first fold.
    load_factor: Scalar | None = None
    order: Order | None = None
    #: The numbers of the PV buses that became PQ at a reactive limit.
    switched: tuple[int, ...] = ()
    #: For one series that ran out of precision: the digits that may be enough.
    suggested_digits: int | None = None

    #: For one series: how it was summed, and from how many terms.
    approximant: str | None = None
    terms: int | None = None

    def remarking(self, *sentences: str) -> "Outcome":
        return replace(self, remark=" ".join(filter(None, (self.remark, *sentences))))


def status_of(converged: bool) -> Status:
    return "converged" if converged else "not_converged"
