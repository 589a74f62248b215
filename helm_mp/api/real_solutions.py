"""The real solutions of a small grid."""

from collections.abc import Iterator

from helm_mp.api.case import Case, CaseLike, load_case, topology_of
from helm_mp.api.result import Result
from helm_mp.api.solution import Solution
from helm_mp.backends import get_backend
from helm_mp.core.progress import with_progress
from helm_mp.report.views.real_solutions import SolutionsView, zero_voltage_buses
from helm_mp.workflows import real_solutions as work


class RealSolution(Solution):
    """One of the `Solutions`. It does all that a `Solution` does.

    Examples
    --------
    >>> low = helm_mp.solutions("case4gs")[1]
    >>> low.operating, low.negative_dv_dq > 0
    (False, True)
    """

    def __init__(self, found: work.RealSolution, given: Case) -> None:
        super().__init__(found.solved, given)
        self._found = found

    @property
    def operating(self) -> bool:
        """Whether this is the solution that plain `solve` gives."""
        return self._found.is_operating

    @property
    def negative_dv_dq(self) -> int:
        """At how many PQ buses more reactive power lowers the voltage."""
        return self._found.negative_dv_dq

    @property
    def zero_voltage_buses(self) -> list[int]:
        """The buses without injection whose voltage is zero, at which Kirchhoff's law fails."""
        return zero_voltage_buses(self._found)


class Solutions(Result[SolutionsView]):
    """The real solutions that a search found, as a sequence. `solutions` makes one.

    Its plot shows the lowest voltage of each against its losses.

    Attributes
    ----------
    solutions : list of RealSolution
        The operating point if there is one, and then the others by their distance from it. There
        may be more.
    search_finished : bool
        Whether no curve is left to follow. That does not prove that every solution was found.

    Examples
    --------
    >>> found = helm_mp.solutions("case4gs")
    >>> len(found), found[0].operating
    (4, True)
    """

    def __init__(self, subject: work.RealSolutionsResult, case: Case) -> None:
        super().__init__(SolutionsView(subject))
        self.solutions = [RealSolution(found, case) for found in subject.found]
        self.search_finished = subject.ending == "finished"

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[RealSolution]:
        return iter(self.solutions)

    def __getitem__(self, index: int) -> RealSolution:
        return self.solutions[index]


@with_progress
def solutions(
    case: CaseLike,
    *,
    certify: bool = False,
    time_limit: object = None,
    digits: int | None = None,
    backend: str | None = None,
    jobs: int | None = None,
) -> Solutions:
    """Find the real solutions of a small grid, by following curves from one to the next.

    On more than 60 buses it warns, and seeks only the low-voltage solutions nearest to the
    operating point. An interruption ends the search and keeps what it has found.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    certify : bool
        Whether to prove that each exists, and that no two are the same.
    time_limit : number, optional
        The seconds after which the search stops. Refining and proving come on top.
    digits : int, optional
        The working precision. Without it, double.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    jobs : int, optional
        How many cores refine the solutions; by default all. No digit depends on it.

    Returns
    -------
    Solutions
        Those that were found, whose count is a lower bound.

    Examples
    --------
    >>> len(helm_mp.solutions("case9"))
    8
    """
    grid = load_case(case)
    found = work.solutions(
        topology_of(grid), get_backend(digits, backend, jobs), certify, time_limit
    )
    return Solutions(found, grid)
