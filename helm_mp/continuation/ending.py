"""The end of a path at the working precision, and the branch points of its sheet."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from helm_mp.backends import Array, Backend, Scalar, get_backend
from helm_mp.continuation.following import Sheet, Walked
from helm_mp.core.caching import cached_property
from helm_mp.embeddings.recurrence import check_size
from helm_mp.equations.rectangular import Bordered, DoubledSystem
from helm_mp.equations.series import terms_about
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network
from helm_mp.precision.digits import checking_backend, whole_digits
from helm_mp.singularities.branch_points import BranchPoints
from helm_mp.singularities.search import SingularitySearch
from helm_mp.solvers.newton import correct
from helm_mp.solvers.working_precision import guarded

# W is conj(V) if they differ by no more than this many bits above their error.
_REAL_BITS = 8


@dataclass(frozen=True)
class End:
    network: Network
    sheet: Sheet
    #: V, W and z.
    point: Array
    #: None at a point where the path has stopped, which is singular or nearly so.
    right_decimals: int | None
    is_real: bool
    #: Whether W = conj(V) and z is real, but a formula or a load is on another sheet.
    only_looks_real: bool

    @cached_property
    def search(self) -> SingularitySearch:
        """For the singularities of its sheet, in the plane of z less its own."""
        voltage = self.point[: self.network.topology.size]
        return SingularitySearch(self.network, voltage, self._about, self._series, "on this sheet")

    def _equations(self, network: Network) -> Equations:
        return (
            Sheet(self.sheet.embed)(network) if self.is_real else self.sheet(network).unmirrored()
        )

    def _about(self, network: Network) -> Equations:
        z = network.backend.array(self.point[-1:])
        return self._equations(network).substituted(
            (network.backend.re(z) if self.is_real else z)[0], 1
        )

    def _series(self, digits: int) -> "_SheetSeries":
        with (backend := get_backend(digits, jobs=self.network.backend.jobs)).active():
            system = DoubledSystem(self._equations(self.network.on(backend)))
            return _SheetSeries(
                system, correct(system, backend.array(self.point)).point, self.is_real
            )

    def branch_points(self, count: int) -> BranchPoints:
        found = self.search.branch_points(count)
        backend = self.network.backend
        centre = complex(backend.approximate(self.point[-1]))
        poles = (x.moved_by(centre) for x in found.poles)
        points = BranchPoints((), (z + centre for z in found.unconfirmed), poles)
        with backend.active():
            for each in found.points:
                z = backend.midpoint(each.z + self.point[-1])
                error = backend.log2(each.z) - each.digits * np.log2(10)
                error = max(error, backend.log2(self.point[-1]) - backend.bits)
                digits = min(int(whole_digits(backend, error - 1, backend.log2(z))), each.digits)
                estimate = None if each.estimate is None else each.estimate + centre
                points.append(replace(each, z=backend.export(z), digits=digits, estimate=estimate))
        return points


class _SheetSeries:
    """V and W about a point. Where W is the reflection of V, it is left out."""

    def __init__(self, system: DoubledSystem, point: Array, is_mirrored: bool) -> None:
        self.backend = system.backend
        self._system = system
        self._point = point
        self._columns = system.buses * (1 if is_mirrored else 2)

    def table(self, terms: int) -> Array:
        check_size(2 * self._system.buses, terms, self.backend)
        return terms_about(self._system, self._point, terms)[:, : self._columns]

    def forget_sums(self) -> None:
        """It keeps none."""


def finer_backend(network: Network, steering: Backend) -> Backend:
    """The nearer a branch point, the more digits the steering has, and the more the end loses."""
    return guarded(network, steering.digits if steering.adjustable else 0)


def end_of(network: Network, walked: Walked, z_on: Callable[[Backend], Scalar] | None) -> End:
    """`z_on` gives the last corner, if the path has arrived there."""
    backend = network.backend
    size = network.topology.size
    # A large grid in double should not wait for a factorisation with more digits.
    is_plain = not (backend.adjustable or walked.steering.adjustable)
    fine = backend if is_plain else finer_backend(network, walked.steering)
    with fine.active():
        system = DoubledSystem(walked.sheet(network.on(fine)))
        point = fine.array(walked.point)
        if z_on:
            point[-1] = z_on(fine)
        found = None if walked.is_at_a_fold else correct(system, point)
        point = found.point if found and found.converged else point
    with backend.active():
        rounded = backend.array(point)
    measured = None
    if z_on and found and found.converged:
        measured = _log2_error(network, walked.sheet, rounded, z_on, fine, found.by_product)
    # At a singular point, the voltages have half the bits at most.
    error = -backend.bits / 2 if measured is None else measured
    with backend.active():
        gaps = np.append(
            rounded[size:-1] - backend.conj(rounded[:size]), backend.im(rounded[-1:]) * 1j
        )
        looks_real = bool(backend.log2(gaps).max() < max(error, -backend.bits) + _REAL_BITS)
        looks_real &= not z_on or _is_on_the_axis(z_on)
        is_real = looks_real and _is_on_the_first_sheet(network, walked.sheet, rounded)
        if is_real:
            rounded[size:-1] = backend.conj(rounded[:size])
            rounded[-1:] = backend.join(backend.re(rounded[-1:]), 0)
    # Taking W from V may double its error.
    decimals = None if measured is None else int(whole_digits(backend, measured + is_real, 0))
    return End(network, walked.sheet, rounded, decimals, is_real, looks_real and not is_real)


def _is_on_the_axis(z_on: Callable[[Backend], Scalar]) -> bool:
    """A double could not hold the smallest imaginary parts."""
    with (wide := checking_backend(get_backend())).active():
        return bool(wide.is_zero(wide.im(z_on(wide))))


def _log2_error(
    network: Network,
    sheet: Sheet,
    point: Array,
    z_on: Callable[[Backend], Scalar],
    solver: Backend,
    factors: Bordered,
) -> float:
    """The size of Newton's step for a residual that is taken with more digits."""
    with (fine := checking_backend(solver)).active():
        exact_point = fine.array(point)
        exact_point[-1] = z_on(fine)
        errors = DoubledSystem(sheet(network.on(fine))).residual(exact_point)
        if (size := float(fine.log2(errors).max())) == -np.inf:
            return size
        errors = fine.divide(errors, fine.largest(errors))
    with solver.active():
        return size + float(solver.log2(factors.solve(solver.array(errors))).max())


def _is_on_the_first_sheet(network: Network, sheet: Sheet, point: Array) -> bool:
    """Whether its formulas and loads have the values that the straight way from 0 gives them."""
    backend = network.backend
    own, plain = (
        DoubledSystem(each(network)).residual(point) for each in (sheet, Sheet(sheet.embed))
    )
    scale = np.log2(max(network.admittance_sums.max(), 1))
    return bool(backend.log2(own - plain).max() < scale + _REAL_BITS - backend.bits)
