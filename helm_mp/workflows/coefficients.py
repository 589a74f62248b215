"""One series as a source of coefficients at any precision, be it a bus's or a user's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

from helm_mp.backends import Array, Backend
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.limits import Order
from helm_mp.core.wording import model_title
from helm_mp.io.documents import Document
from helm_mp.precision import digits as correct
from helm_mp.singularities.findings import Singularities


class TooFewTermsError(HelmError):
    pass


@dataclass(frozen=True)
class Origin:
    """Where a result came from, as that stood when the result was made."""

    provenance: Callable[[], Document]
    case: str = ""
    model: str = ""
    bus: int | None = None
    #: What its tables and its JSON show.
    singularities: Singularities = field(default_factory=Singularities)
    #: Figures also mark what the series has found since.
    latest_singularities: Callable[[], Singularities] = Singularities

    def titled(self, subject: str) -> str:
        return f"{self.case}, {model_title(self.model)}: {subject}" if self.case else subject


class Coefficients(ABC):
    backend: Backend
    #: Whether an approximant takes more digits than the backend has, if its roots need them.
    is_automatic = False
    #: The arithmetic that rounded them before we got them; None if they are exact.
    rounded_by: Backend | None = None

    @abstractmethod
    def terms(self, count: int) -> Array:
        """The first ones."""

    @abstractmethod
    def on(self, backend: Backend) -> Coefficients:
        """The same series, worked out at another precision."""

    @abstractmethod
    def origin(self) -> Origin: ...

    def check_order(self, order: Order) -> None:  # noqa: B027 - most series have no end
        """Raise `TooFewTermsError` if the series ends too soon for it."""

    def with_companions(self, count: int) -> tuple[Array, int]:
        """The table of all the series that belong together, and this one's column in it."""
        return self.terms(count)[:, None], 0

    def for_checking(self, digits: int) -> Coefficients:
        """With this many more digits, to check a result against."""
        return self.on(self.backend.for_checking(digits))

    @cached_property
    def finer(self) -> Coefficients:
        return self.for_checking(correct.EXTRA_DIGITS)

    def right_digits(self, compute: Callable[[Coefficients], Array]) -> Array:
        """Those that rounding has left in each number that is computed from the series."""
        results = []
        for series in (self, self.finer):
            with series.backend.active():
                results.append(compute(series))
        return correct.right_digits(self.backend, *results)
