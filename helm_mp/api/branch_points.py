"""The branch points that a search has found."""

from collections.abc import Iterable
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from helm_mp.api.result import InThePlane
from helm_mp.backends import get_backend
from helm_mp.core.exact import Array
from helm_mp.io.documents import provenance
from helm_mp.report.views.branch_points import BranchPointsView
from helm_mp.singularities import branch_points
from helm_mp.workflows.coefficients import Origin


class BranchPoints(InThePlane[BranchPointsView], branch_points.BranchPoints):
    """A list of branch points, nearest first, which also says what could not be confirmed.

    Attributes
    ----------
    unconfirmed : list of complex
        Places, nearer than the last of the points asked for, where the series suggests a
        singularity and the equations confirmed none. Each stands for its conjugate too.
    poles : list
        The poles of the voltages themselves that are as near, each with its `z` as a double, the
        right `digits` of that, and the `bus` at which it is strongest.

    Examples
    --------
    >>> helm_mp.expand("case9", model=4).branch_points().unconfirmed
    []
    """

    def __init__(
        self,
        points: Iterable[Any] = (),
        unconfirmed: Iterable[complex] = (),
        origin: Origin | None = None,
        view: type[BranchPointsView] = BranchPointsView,
        poles: Iterable[Any] = (),
    ) -> None:
        branch_points.BranchPoints.__init__(self, points, unconfirmed, poles)
        super().__init__(view(self, origin or Origin(partial(provenance, None, get_backend(), {}))))

    def __copy__(self) -> "BranchPoints":
        """Give one that shows its own points, when either list is changed."""
        other = BranchPoints(self, self.unconfirmed, poles=self.poles)
        other._view = copy(self._view)
        other._view.subject = other
        return other

    def to_numpy(self) -> Array:
        """Give their places, rounded to doubles.

        Returns
        -------
        ndarray of complex
            The z of each.

        Examples
        --------
        >>> helm_mp.expand("case9", model=4).branch_points().to_numpy().real.round(4)
        array([ 3.0567, -3.517 ])
        """
        return np.array(self._view.places())
