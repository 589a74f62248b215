"""The paper's study on any case."""

from collections.abc import Iterable
from pathlib import Path

from helm_mp.api.approximant import Approximant
from helm_mp.api.case import Case, CaseLike, load_case, topology_of
from helm_mp.api.result import Documented, Public
from helm_mp.api.series import Series
from helm_mp.api.stahl_set import StahlSet
from helm_mp.core import files
from helm_mp.core.forwarding import forward
from helm_mp.core.limits import Order
from helm_mp.core.progress import with_progress
from helm_mp.embeddings.model import ModelLike
from helm_mp.io.documents import Records
from helm_mp.precision.forecast import Forecast
from helm_mp.precision.search import Digits
from helm_mp.report.figures import Axes, read_layout
from helm_mp.report.views.study import StudyView
from helm_mp.workflows import study as work
from helm_mp.workflows.model_run import ModelRun


class Run(Public):
    """One model's part of a study.

    Attributes
    ----------
    model : str
        The name of the embedding.
    series : Series
        Its terms, as many as the search took.
    approximant : Approximant or None
        The one whose poles are plotted; None if its coefficients overflow.
    status : str
        "converged" or "not_converged".
    verdict : str
        How the search ended, in plain words.
    suggested_digits : int or None
        If the precision ran out, the digits that may be enough.

    Examples
    --------
    >>> helm_mp.study("case9", models=4, order=8).runs[0].status
    'converged'
    """

    def __init__(self, run: ModelRun, case: Case) -> None:
        self._run = run
        self.model = run.series.label
        self.series = Series(run.series, case)
        self.approximant = Approximant(run.approximation) if run.approximation else None
        self.status = run.status
        self.verdict = run.verdict
        self.suggested_digits = run.suggested_digits

    def __repr__(self) -> str:
        return self.verdict

    @property
    def forecast(self) -> Forecast:
        """The order and the digits that the first 81 terms predict for the study's tolerance."""
        return self._run.forecast

    @property
    def stahl_set(self) -> StahlSet | None:
        """The cuts, whose `rate()` is the predicted one. If it is None, the report says why."""
        cuts = self._run.stahl.cuts
        return StahlSet(cuts, self._run.series.origin()) if cuts else None

    @property
    def measured_rate(self) -> float | None:
        """The decimals that the residual gained with every two terms; None after too few."""
        return self._run.measured_rate

    @property
    def convergence(self) -> Records:
        """The order, terms, residual and Delta of every approximant that was tried."""
        return self._run.convergence()


class Study(Documented[StudyView]):
    """What `python -m helm_mp.experiment` computes. `study` makes one.

    Its plot shows the residual against the order, with double precision for contrast.

    Attributes
    ----------
    runs : list of Run
        One for each model, and within that for each kind of approximant.
    bus : int
        The bus whose poles are plotted.

    Examples
    --------
    >>> [run.model for run in helm_mp.study("case9", order=4).runs]
    ['1', '4']
    """

    def __init__(self, subject: work.StudyResult, case: Case) -> None:
        super().__init__(StudyView(subject))
        self.runs = [Run(run, case) for run in subject.runs]
        self.bus: int = subject.settings["bus"]

    def plot_coefficients(self, ax: Axes | None = None) -> Axes:
        """Draw the spread of |V[n]| over the buses, for each model.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib Axes
            The axes, for further styling.

        Examples
        --------
        >>> result = helm_mp.study("case9", models=4, order=8, digits=30)
        >>> ax = result.plot_coefficients()
        """
        return self._view.plot_coefficients(ax)

    def save(
        self,
        folder: files.PathLike,
        *,
        width: float | None = None,
        title: bool | str = True,
        no_title: bool = False,
    ) -> list[Path]:
        """Write the data and the plots.

        Parameters
        ----------
        folder : str or path
            Where they go. It is made if need be, unless it is named like a file.
        width : float, optional
            Lay a figure out for this many inches, such as 3.5 for one column, with 8 pt labels.
        title : bool or str
            A figure's title: its own, none, or this text.
        no_title : bool
            The same as title=False.

        Returns
        -------
        list of Path
            The files that were written.

        Examples
        --------
        >>> result = helm_mp.study("case9", models=4, order=8, digits=30)
        >>> result.save("results")[0].name
        'experiment.json'
        """
        return self._view.save_folder(folder, read_layout(width, title, no_title))


@with_progress
def study(
    case: CaseLike,
    models: ModelLike | Iterable[ModelLike] = (1, 4),
    *,
    bus: int | None = None,
    tol: object = None,
    order: Order | str | int | None = None,
    digits: Digits = None,
    backend: str | None = None,
    jobs: int | None = None,
    approximant: str | Iterable[str] = "pade",
) -> Study:
    """Raise each model's Padé order until it converges or the precision runs out.

    Parameters
    ----------
    case : Case, str, path or dict
        The grid, or anything that `load_case` takes.
    models : model or iterable of them
        The embeddings to compare.
    bus : int, optional
        The bus whose poles are plotted. The default is the paper's for case300, and
        otherwise the one with the lowest voltage.
    tol : number or str, optional
        The residual to reach, per unit; by default 1e-8.
    order : tuple, str or int, optional
        The search follows its diagonal and stops there at the latest, and the pole plots have it
        instead of [50/50]. One with a degree of 0 is reached along that edge of the Padé table.
    digits : int or "auto", optional
        The working precision; by default "auto".
    backend : {"double", "mpmath", "flint"}, optional
        The arithmetic; by default flint.
    jobs : int, optional
        How many cores to use; by default all. No digit depends on it.
    approximant : str or iterable of str
        "pade", "vector", "quadratic" or "conformal". Each model gets a run with each.

    Returns
    -------
    Study
        Each model's convergence, poles and branch points.

    Examples
    --------
    >>> result = helm_mp.study("case9", models=4, order=8, digits=30)
    >>> result.runs[0].convergence[-1]["residual"] < 1e-8
    True
    """
    options = forward(work.StudyOptions, locals())
    grid = load_case(case)
    return Study(work.study(topology_of(grid), options), grid)
