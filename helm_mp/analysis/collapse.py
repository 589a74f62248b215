"""The loadability limit: the largest factor on all loads and outputs that has a solution."""

from dataclasses import dataclass

import numpy as np

from helm_mp.analysis.trust import fold_digits
from helm_mp.backends import Array, Scalar
from helm_mp.core.errors import HelmError
from helm_mp.core.progress import progress
from helm_mp.grid.network import Network
from helm_mp.solvers import curve, loading
from helm_mp.solvers.outcome import counted

_HIGHEST_FACTOR = 1e9
_CURVE_STRIDE = 0.1
_CURVE_POINTS = 120


@dataclass(frozen=True)
class Nose:
    network: Network
    load_factor: Scalar
    digits: int
    voltage: Array
    #: dV along the curve at the nose, in double, pointing to the upper branch.
    direction: Array
    method: str

    def weakness(self) -> Array:
        """Each bus's share in the collapse, as its fall in |V|; 1 at the weakest."""
        voltage = self.network.backend.approximate(self.voltage)
        change = np.abs((self.direction * voltage.conj()).real / np.abs(voltage))
        # Where every magnitude is held, only angles can give way.
        if change.max() < 1e-6 * np.abs(self.direction).max():
            change = np.abs(self.direction)
        return np.asarray(change / change.max())


def find_collapse(network: Network) -> Nose:
    """Raise the load by staged continuation until it stalls, and solve for the fold there."""
    name, rough = network.topology.case.name, loading.scouting(network)
    with rough.backend.active():
        if (start := loading.lighter_solution(rough, 1.0)) is None:
            raise HelmError(f"{name}: found no solution at any load to start from. Check its data.")
        (factor, voltage), stages = start, 0
        while factor < _HIGHEST_FACTOR:
            target = 8 * factor or 1.0
            path = loading.change_load(rough.loaded(target), voltage, loading.ROUGH)
            factor, voltage = factor + (target - factor) * path.z, path.voltage
            stages += path.stages
            if not path.converged:
                break
        else:
            raise HelmError(
                f"{name} does not collapse below a load factor of {_HIGHEST_FACTOR:g}: check that "
                "it has loads."
            )
        fold = loading.find_nose(rough, voltage, factor)
    method = f"the load raised in {counted(stages, 'stage')}, then Newton on the fold equations"
    sharp = fold
    if fold and network.backend.adjustable:
        backend = loading.guarded(network)
        with backend.active():
            sharp = loading.sharpen(loading.load_system(Network(network.topology, backend)), fold)
        method += f", in double precision; then Newton at {backend.digits} digits"
    if fold is None or sharp is None:
        raise HelmError(
            f"{name}: solutions end near a load factor of {factor:.5g}, but not in a simple fold, "
            "so it cannot be refined. Look for identical parts that collapse together."
        )
    size, point = network.topology.size, network.backend.array(sharp.point)
    direction = fold.tangent[:size]
    # The tangent of a real fold is real up to a factor, which the way back settles.
    direction = direction * np.vdot(
        fold.tangent[:-1], np.append(voltage, voltage.conj()) - fold.point[:-1]
    )
    digits = fold_digits(network, loading.load_system, point, fold.tangent)
    return Nose(network, network.backend.re(point[-1]), digits, point[:size], direction, method)


def nose_curve(nose: Nose) -> tuple[Array, Array, int]:
    """Load factors and voltages in double, down each branch, and the index of the nose.

    The upper branch comes first. A branch ends at no load, or where it turns again.
    """
    backend, rough = nose.network.backend, loading.scouting(nose.network)
    factor, voltage = backend.approximate(nose.load_factor).real, backend.approximate(nose.voltage)
    with rough.backend.active(), progress("Nose curve") as advance:
        system = loading.load_system(rough.loaded(factor))
        tip = system.point(voltage, 1)
        branches = []
        for sign in (1, -1):
            points = [tip]
            for point in curve.arc(
                system, tip, system.point(sign * nose.direction, 0), _CURVE_STRIDE
            ):
                advance()
                if point[-1].real <= 0:
                    end, arrived = curve.walk(system, points[-1], 0j)
                    points += [end] * arrived
                if not 0 < point[-1].real < points[-1][-1].real or len(points) > _CURVE_POINTS:
                    break
                points.append(point)
            branches.append(points)
    both = np.array(branches[0][::-1] + branches[1][1:])
    return both[:, -1].real * factor, both[:, : system.size], len(branches[0]) - 1
