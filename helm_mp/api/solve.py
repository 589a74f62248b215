"""The functions that give a solution or a series: `solve`, `newton` and `load`."""

from pathlib import Path

from helm_mp.api.case import Case, CaseLike, load_case, topology_of
from helm_mp.api.series import Series
from helm_mp.api.solution import Solution
from helm_mp.backends import get_backend
from helm_mp.core import files
from helm_mp.core.forwarding import forward
from helm_mp.core.limits import Order
from helm_mp.core.progress import with_progress
from helm_mp.embeddings.model import ModelLike
from helm_mp.precision.search import Digits
from helm_mp.workflows import solve as solve_workflow
from helm_mp.workflows.restoring import restore
from helm_mp.workflows.solved_flow import SolvedFlow


@with_progress
def solve(
    case: CaseLike,
    model: ModelLike | None = None,
    order: Order | str | int | None = None,
    *,
    digits: Digits = None,
    backend: str | None = None,
    tol: object = None,
    scale: object = 1,
    q_limits: bool = False,
    certify: bool = False,
    certify_path: bool = False,
    jobs: int | None = None,
    approximant: str | None = None,
    terms: int | None = None,
    regulators: bool = False,
) -> Solution:
    """Solve the power flow, with no starting guess.

    With a model, an order, terms or an approximant it evaluates one series. Otherwise it
    finds the operating point by staged continuation, and says how in `method`.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    model : int, str or Model, optional
        The embedding of the one series; with only an order, "canonical".
    order : tuple, str or int, optional
        Its Padé order; with only a model, the first diagonal one that meets `tol`.
    digits : int or "auto", optional
        The working precision. Without it, double.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    tol : number or str, optional
        The residual to reach, per unit. The default is 1e-8, but staged continuation with
        `digits` or `certify` goes as far as rounding allows.
    scale : number or str
        A factor on every load and every generator's output.
    q_limits : bool
        Whether to hold generators within their reactive limits, as MATPOWER's mode 1 does.
    certify : bool
        Whether to prove that exactly one solution lies near the result.
    certify_path : bool
        Whether to prove as well that real z leads to it from the embedding's seed.
    jobs : int, optional
        How many cores to use; by default all. No digit depends on it.
    approximant : {"pade", "vector", "quadratic", "conformal"}, optional
        How the series is summed. The default is "pade".
    terms : int, optional
        Use exactly this many coefficients. Without it or an order, the fewest that meet `tol`.
    regulators : bool
        Whether generators keep within their reactive limits as real regulators do, which leave a
        limit again when their voltage allows it.

    Returns
    -------
    Solution
        The voltages that were reached. Check its `status`.

    Examples
    --------
    >>> solution = helm_mp.solve("case9", digits=40)
    >>> print(solution.status, f"{abs(solution.voltage(5)):.30f}")
    converged 1.012654324017774774941242018080
    """
    options = forward(solve_workflow.SolveOptions, locals())
    grid = load_case(case)
    return Solution(solve_workflow.solve(topology_of(grid), options), grid)


@with_progress
def newton(
    case: CaseLike, *, digits: int | None = None, backend: str | None = None, tol: object = None
) -> Solution:
    """Run Newton's method from the voltages stored in the case, as MATPOWER does.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    digits : int, optional
        The working precision. Without it, double.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic. With `digits` the default is flint.
    tol : number or str, optional
        The residual to stop at. Without it, it goes as far as rounding allows.

    Returns
    -------
    Solution
        The voltages that were reached, which need not be the operating point.

    Examples
    --------
    >>> helm_mp.newton("case9", tol=1e-8).method
    'Newton from the stored voltages, 4 steps'
    """
    grid = load_case(case)
    return Solution(
        solve_workflow.newton(topology_of(grid), get_backend(digits, backend), tol), grid
    )


@with_progress
def load(path: files.PathLike, *, backend: str | None = None) -> Series | Solution:
    """Open a series or a solution that was saved as json, with every digit.

    Parameters
    ----------
    path : str or path
        The file.
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic to go on with; by default the one that it was computed with.

    Returns
    -------
    Series or Solution
        Whichever the file holds.

    Examples
    --------
    >>> path = helm_mp.expand("case9", model=4, terms=11, digits=50).save("series.json")
    >>> helm_mp.load(path).extend(21).digits
    50
    """
    subject = restore(Path(path), backend)
    case = Case(subject.topology)
    return Solution(subject, case) if isinstance(subject, SolvedFlow) else Series(subject, case)
