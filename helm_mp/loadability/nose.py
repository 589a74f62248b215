"""The loadability limit: where the operating branch ends, as the load grows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from helm_mp.backends import Array, Backend, Scalar, get_backend
from helm_mp.core.caching import cached_property
from helm_mp.core.errors import HelmError
from helm_mp.core.progress import progress
from helm_mp.core.wording import counted
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.system import Equations
from helm_mp.grid.control import out_of_reach
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.loadability.direction import Direction
from helm_mp.loadability.limit_events import LimitEvent, locate_event
from helm_mp.loadability.limited_path import LimitedPath, follow_limits
from helm_mp.loadability.operating_branch import departure_from_light_load
from helm_mp.precision.digits import checking_backend, fold_digits, right_digits
from helm_mp.solvers import loading, tuning
from helm_mp.solvers.folds import locate_end, refine_fold
from helm_mp.solvers.paths.arclength import follow_until
from helm_mp.solvers.remarks import crossing_remark, vanishing_remark
from helm_mp.solvers.working_precision import guarded, in_double

# Shares are rounded to this many decimals, so that identical buses get identical ones.
_SHARE_DECIMALS = 9


class Switched(NamedTuple):
    """A PV bus, by its number, that reached its "Qmax" or "Qmin", or left it."""

    bus: int
    limit: str
    load_factor: Scalar
    is_critical: bool
    is_return: bool


@dataclass(frozen=True)
class Nose:
    #: The loading at the nose, and the network that goes with it.
    loading: Direction
    network: Network
    load_factor: Scalar
    digits: int
    voltage: Array
    #: dV along the curve at the nose, in double, pointing to the upper branch.
    direction: Array
    method: str
    is_simple: bool = True
    limited_by: Literal["fold", "limit", "zero_voltage"] = "fold"
    switched: tuple[Switched, ...] = ()
    #: With reactive limits, the way up to the nose.
    path: LimitedPath | None = None
    #: The load factors at which other branches meet this one.
    crossings: Sequence[float] = ()
    #: Why the curve may begin on another branch than the operating one, if it may.
    doubt: str = ""

    @property
    def remark(self) -> str:
        topology = self.network.topology
        near = self.backend.approximate
        node = (
            int(np.abs(near(self.voltage)).argmin()) if self.limited_by == "zero_voltage" else None
        )
        crossing = crossing_remark(self.crossings, "a load factor of", near(self.load_factor).real)
        remarks = (self.doubt, out_of_reach(topology), vanishing_remark(topology, node), crossing)
        return " ".join(filter(None, remarks))

    @property
    def backend(self) -> Backend:
        return self.network.backend

    @property
    def strict_load_factor(self) -> Scalar:
        """That of the first critical switch, or of the nose if there is none."""
        return next((x.load_factor for x in self.switched if x.is_critical), self.load_factor)

    @property
    def limited_buses(self) -> list[int]:
        """The numbers of those that are at a limit in the end."""
        return [bus for bus, x in {x.bus: x for x in self.switched}.items() if not x.is_return]

    def weakest_buses(self, count: int) -> dict[int, float]:
        """The buses whose |V| falls fastest, with their share of the first one's fall."""
        topology = self.network.topology
        voltage = self.backend.approximate(self.voltage)
        radial = np.exp(1j * np.angle(np.where(voltage == 0, self.direction, voltage)))
        change = topology.per_bus(np.abs((self.direction / radial).real))
        # Where every magnitude is held, only angles can give way.
        if change.max() < 1e-6 * np.abs(self.direction).max():
            change = topology.per_bus(np.abs(self.direction))
        shares = (change / change.max()).round(_SHARE_DECIMALS)
        buses = topology.buses
        ranked = np.argsort(-shares, kind="stable")[:count]
        return {buses[k]: float(shares[k]) for k in ranked if shares[k]}

    @cached_property
    def curve(self) -> tuple[Array, Array, int]:
        """Load factors and voltages in double, down each branch, and the index of the nose.

        The upper branch comes first. A branch ends at no load, or where it turns again.
        """
        rough = in_double(self.network)
        near = self.backend.approximate
        factor = near(self.load_factor).real
        tip = np.append(near(self.voltage), 1)
        with rough.backend.active():
            equations = self.loading(rough).between(0, factor)
            upper = [] if self.path else _branch(equations, tip, self.direction)[::-1]
            has_lower = self.limited_by != "zero_voltage"
            both = np.array(
                [*upper, tip, *(_branch(equations, tip, -self.direction) if has_lower else ())]
            )
        both[:, -1] *= factor
        if self.path:
            upper = self.path.points[:-1]
            both = np.vstack([*upper, both])
        return both[:, -1].real, both[:, :-1], len(upper)


def _branch(equations: Equations, tip: Array, direction: Array) -> list[Array]:
    heading = np.append(direction / np.abs(direction).max(), 0)
    points = follow_until(equations, tip + tuning.OFF_THE_NOSE * heading, heading, 0).points
    for point in points[-1:]:
        point[-1] = max(point[-1].real, 0)
    return points


def find_collapse(
    direction: Direction, backend: Backend, q_limits: bool = False, regulators: bool = False
) -> Nose:
    """Follow the operating branch in double, and solve for its end at the backend's precision."""
    if q_limits or regulators:
        return _with_limits(direction, backend, regulators)
    network = Network(direction.end, backend)
    rough = in_double(network)
    with rough.backend.active():
        raised = _raise_load(direction, direction(rough))
    method = f"the load raised in {counted(raised.stages, 'stage')}"
    nose = _fold_near(direction, network, raised.point, raised.heading, method)
    return replace(nose, crossings=raised.crossings)


def _raise_load(direction: Direction, equations: Equations) -> loading.RaisedLoad:
    if (start := loading.lighter_solution(equations, direction.present)) is None:
        load = "at any load " if direction.present else ""
        remedy = out_of_reach(direction.end) or "Solve it first, to see why."
        raise HelmError(
            f"{direction.end.case.name}: found no solution {load}to start from. {remedy}"
        )
    factor, voltage = start
    raised = loading.raise_load(
        equations, voltage, factor, tuning.HIGHEST_LOAD_FACTOR, tuning.LOG2_ROUGH_TOLERANCE
    )
    if raised.arrived:
        raise _no_nose(direction)
    return raised


def _no_nose(direction: Direction) -> HelmError:
    with (double := get_backend()).active():
        equations = direction(Network(direction.end, double))
    rises = [(np.arange(direction.end.size), equations.power(0, 1))]
    rises += [(load.buses, load.power(0, 1)) for load in equations.loads]
    name = direction.end.case.name
    meaning = f" {direction.meaning}".rstrip()
    if not any(
        rise is not None and np.any(rise[np.isin(buses, direction.end.free)])
        for buses, rise in rises
    ):
        return HelmError(
            f"{name} does not collapse{meaning}, since nothing grows but at a slack: it has no "
            "nose in this direction, so choose one with loads that grow."
        )
    return HelmError(
        f"{name} does not collapse below a load factor of {tuning.HIGHEST_LOAD_FACTOR:g}{meaning}, "
        "so it has no nose in this direction: what grows never exhausts the grid, as with constant "
        "impedances or reactive load at a PV bus, so add some constant power or choose another."
    )


def _not_located(direction: Direction, factor: float) -> HelmError:
    remedy = out_of_reach(direction.end) or (
        "There may be no nose in this direction; otherwise try a slightly different load or branch "
        "impedance."
    )
    return HelmError(
        f"{direction.end.case.name}: the solutions could be followed up to a load factor of "
        f"{factor:.5g}, but no fold could be located there. {remedy}"
    )


def _fold_near(
    direction: Direction, network: Network, last: Array, heading: Array | None, method: str
) -> Nose:
    backend = network.backend
    rough = in_double(network)
    with rough.backend.active():
        system = RectangularSystem(direction(rough))
        before = system.point(last[:-1], last[-1].real)
        fold = refined = locate_end(system, before, heading)
    method += f", then {fold.method}" if fold else ""
    if fold and (backend.adjustable or fold.start is not None):
        refined, fine = refine_fold(network, direction, fold)
        method += f", in double precision; then Newton at {fine.digits} digits"
    if fold is None or refined is None:
        raise _not_located(direction, last[-1].real)
    size = network.topology.size
    point = backend.array(refined.point)
    digits, checked = fold_digits(network, direction, fold, point)
    tangent = rough.backend.array((checked or fold).tangent)[:-1]
    way_back = before - fold.point if heading is None else -heading
    upwards = tangent * np.vdot(tangent, way_back[:-1]).real
    factor = backend.re(point[-1])
    is_simple = (checked or fold).is_simple
    nose = Nose(direction, network, factor, digits, point[:size], upwards, method, is_simple)
    return nose if fold.vanishing is None else replace(nose, limited_by="zero_voltage")


def _with_limits(given: Direction, backend: Backend, releases: bool) -> Nose:
    with get_backend().active():
        path = follow_limits(given, releases)
    direction = path.direction
    last = path.points[-1]
    if path.ending in ("arrived", "lost"):
        raise (
            _no_nose(given) if path.ending == "arrived" else _not_located(direction, last[-1].real)
        )
    network = Network(direction.end, backend)
    fine = guarded(network) if backend.adjustable else backend

    def located(switch: LimitEvent, arithmetic: Backend) -> Array:
        if switch.point is None:
            return arithmetic.array([path.start])
        with arithmetic.active():
            return locate_event(switch, arithmetic)[0]

    switched = []
    with progress("Switches", len(path.switches)) as advance:
        for switch in path.switches:
            point = backend.array(located(switch, fine))
            number = int(given.end.numbers[switch.bus])
            switched.append(
                Switched(
                    number,
                    switch.limit,
                    backend.re(point[-1]),
                    switch.is_critical,
                    switch.is_return,
                )
            )
            advance()
    method = (
        f"solved with its {'regulators' if releases else 'reactive limits'} at a load factor of "
        f"{float(path.start):g}, then continuation, with Newton at each limit"
    )
    if path.ending == "fold":
        nose = _fold_near(direction, network, last, path.heading, method)
    else:
        better = located(path.switches[-1], checking_backend(fine))
        digits = int(right_digits(backend, point[-1:], better[-1:])[0])
        if backend.adjustable:
            method += f", in double precision; then Newton at {fine.digits} digits"
        factor = backend.re(point[-1])
        upwards = -path.heading[:-1]
        nose = Nose(direction, network, factor, digits, point[:-1], upwards, method, True, "limit")
    doubt = _doubt_of_start(given, path) if releases else ""
    return replace(nose, switched=tuple(switched), path=path, crossings=path.crossings, doubt=doubt)


def _doubt_of_start(given: Direction, path: LimitedPath) -> str:
    start = Topology(given.case_at(path.start))
    doubt = departure_from_light_load(start, Fraction(1), path.points[0][:-1])
    return doubt and f"This curve starts from a solution that meets the conditions, but {doubt}."
