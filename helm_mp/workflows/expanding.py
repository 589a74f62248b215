"""From a user's settings to the first terms of a voltage series."""

from helm_mp.backends import Backend, get_backend
from helm_mp.core import limits
from helm_mp.core.errors import warn
from helm_mp.embeddings.model import ModelLike
from helm_mp.embeddings.recurrence import check_size
from helm_mp.grid.topology import Topology
from helm_mp.precision import search
from helm_mp.workflows.bus_series import BusCoefficients, bus_approximation
from helm_mp.workflows.series import VoltageSeries


def warn_of_stored_limits(topology: Topology) -> None:
    if topology.case.enforces_limits:
        warn(
            f"{topology.case.name}: its stored options ask for reactive limits, which this leaves "
            "out. To have them, start from the case of its solution, solve(case).case."
        )


def new_series(topology: Topology, model: ModelLike, terms: int, backend: Backend) -> VoltageSeries:
    """Refuses a job that is too large before any of it is done."""
    warn_of_stored_limits(topology)
    check_size(topology.size, limits.whole_number(terms, "terms", 1, limits.TERMS), backend)
    return VoltageSeries(topology, model, backend).extend(terms)


def expand(
    topology: Topology,
    model: ModelLike,
    terms: int,
    digits: search.Digits,
    backend: str | None,
    jobs: int | None,
) -> VoltageSeries:
    """With "auto", the fastest bus's coefficients and highest diagonal poles have enough digits."""

    def right_digits(series: VoltageSeries) -> int:
        bus = series.fastest_bus()
        half = (terms - 1) // 2
        of_terms = int(
            BusCoefficients(series, bus).right_digits(lambda x: x.terms(terms))[-2:].min()
        )
        return min(bus_approximation(series, bus, (half, half)).working.least_of_all, of_terms)

    series = search.with_digits(
        digits,
        lambda working: new_series(topology, model, terms, get_backend(working, backend, jobs)),
        right_digits,
    )
    series.is_automatic = search.is_automatic(digits, backend)
    return series
