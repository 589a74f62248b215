"""Stahl's set."""

from typing import Any

import numpy as np

from helm_mp.api.result import InThePlane
from helm_mp.approximants.stahl_set import CheckedCuts
from helm_mp.core.errors import warn
from helm_mp.core.exact import Array
from helm_mp.report.views.stahl_set import StahlView
from helm_mp.workflows.coefficients import Origin


class StahlSet(InThePlane[StahlView]):
    """The cuts on which the poles of diagonal Padé approximants gather. `stahl_set` makes one.

    Its plot shows them under the poles that they were checked against.

    Examples
    --------
    >>> cuts = helm_mp.expand("case9", model=4).stahl_set()
    >>> len(cuts.arcs) > 0
    True
    """

    def __init__(self, subject: CheckedCuts, origin: Origin) -> None:
        super().__init__(StahlView(subject, origin))
        self._cuts = subject

    @property
    def arcs(self) -> list[Array]:
        """Points along each arc, in the plane of z. An arc may pass through infinity."""
        return self._cuts.arcs

    @property
    def junctions(self) -> Array:
        """The z at which arcs meet, which may be infinite."""
        return np.asarray(self._cuts.junctions)

    @property
    def capacity(self) -> float:
        """The logarithmic capacity of the set, in the plane of 1 / z."""
        return self._cuts.capacity

    @property
    def remark(self) -> str:
        """What limits the rate at z = 1, such as that the approximants differ; or else empty."""
        return self._cuts.remark

    def green(self, z: Any) -> Any:
        """Evaluate Green's function, which is zero on the cuts and infinite at z = 0.

        Parameters
        ----------
        z : number or array
            One point, or any array of them.

        Returns
        -------
        float or ndarray
            The value at each.

        Examples
        --------
        >>> cuts = helm_mp.expand("case9", model=4).stahl_set()
        >>> print(f"{cuts.green(1):.2f}")
        1.83
        """
        return self._cuts.green(np.asarray(z, complex))[()]

    def rate(self, z: Any = 1) -> Any:
        """Predict the decimals that are gained with each diagonal order: 2 green(z) / ln 10.

        Each rate is held against the differences between the approximants at that z. If they are
        more than 10 % apart, a `HelmWarning` gives both.

        Parameters
        ----------
        z : number or array
            One point, or any array of them.

        Returns
        -------
        float or ndarray
            The rate at each. It is a limit for high orders.

        Examples
        --------
        >>> cuts = helm_mp.expand("case9", model=4).stahl_set()
        >>> print(f"{cuts.rate():.2f}")
        1.59
        """
        points = np.asarray(z, complex)
        if doubt := self._cuts.disagreement(points):
            warn(doubt)
        return self._cuts.rate(points)[()]
