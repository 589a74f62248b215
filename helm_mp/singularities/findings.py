"""What has been found of one series' singularities. A later search makes a new value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from helm_mp.approximants.stahl_set import (
    CheckedCuts,
    Evidence,
    MisfitError,
    NoStahlSetError,
    find_cuts,
)
from helm_mp.backends import Backend
from helm_mp.core.errors import HelmError
from helm_mp.singularities.branch_points import BranchPoint, BranchPoints
from helm_mp.singularities.homing import Pole


@dataclass(frozen=True, eq=False)
class PointsFound:
    """By the search for this count of branch points."""

    count: int
    backend: Backend
    points: tuple[BranchPoint, ...]
    unconfirmed: tuple[complex, ...]
    poles: tuple[Pole, ...]
    #: Of convergence, from the growth of the terms that guided the search.
    radius: float

    def listed(self) -> BranchPoints:
        """A list of the caller's own, with the numbers that users get."""
        exported = (replace(point, z=self.backend.export(point.z)) for point in self.points)
        return BranchPoints(exported, self.unconfirmed, self.poles)


@dataclass(frozen=True)
class StahlFinding:
    """Stahl's set, or why there is none."""

    cuts: CheckedCuts | None
    reason: str = ""
    #: Whether other branch points or more poles might give a set.
    is_misfit: bool = False

    @staticmethod
    def of(
        points: Sequence[complex], evidence: Evidence, chain_ends: Sequence[complex] = ()
    ) -> "StahlFinding":
        try:
            return StahlFinding(find_cuts(points, evidence, chain_ends))
        except NoStahlSetError as error:
            return StahlFinding(None, str(error), isinstance(error, MisfitError))

    @property
    def confirmed_rate(self) -> float | None:
        """That at z = 1, for a comparison that has no room for a remark."""
        return self.rate if self.cuts and not self.cuts.disagreement(np.array(1 + 0j)) else None

    @property
    def rate(self) -> float | None:
        """That at z = 1, whether the approximants bear it out or not."""
        return float(self.cuts.rate(np.array(1 + 0j))) if self.cuts else None

    @property
    def is_blocked(self) -> bool:
        """Whether z = 1 lies on a cut."""
        return self.confirmed_rate == 0

    @property
    def remark(self) -> str:
        return self.cuts.remark if self.cuts else self.reason

    def required(self, advice: str) -> CheckedCuts:
        if self.cuts is None:
            raise NoStahlSetError(f"{self.reason} {advice}" if self.is_misfit else self.reason)
        return self.cuts


@dataclass(frozen=True)
class Singularities:
    searches: tuple[PointsFound, ...] = ()
    #: None until it has been sought.
    stahl: StahlFinding | None = None

    @property
    def branch_points(self) -> BranchPoints:
        """The most that any search has found."""
        return max((search.listed() for search in self.searches), key=len, default=BranchPoints())

    def with_points(self, found: PointsFound) -> "Singularities":
        return replace(self, searches=(*self.searches, found))

    def with_stahl(self, finding: StahlFinding) -> "Singularities":
        """A refusal does not take the place of a set."""
        has_a_set = self.stahl is not None and self.stahl.cuts is not None
        return self if has_a_set and finding.cuts is None else replace(self, stahl=finding)


def given_points(branch_points: Iterable[Any]) -> list[complex]:
    """From numbers, or from what `branch_points` gives."""
    try:
        return [complex(getattr(point, "z", point)) for point in branch_points]
    except (TypeError, ValueError):
        raise HelmError(
            f"branch_points is {branch_points!r:.60}: give a list of numbers."
        ) from None
