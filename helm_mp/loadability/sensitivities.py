"""The derivatives of the load factor at the nose, all from one solve with a transposed matrix.

At a fold the solution of that system is the left null vector w, and dz/dp = -w F_p / w F_z. See
S. Greene, I. Dobson and F. L. Alvarado, "Sensitivity of the loading margin to voltage collapse with
respect to arbitrary parameters", IEEE Transactions on Power Systems 12 (1997). Where a limit ends
the curve, the condition of that event takes the place of the fold's.
"""

import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.core.errors import HelmError
from helm_mp.equations.fold import FoldSystem
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.grid.case import LOAD_PARTS
from helm_mp.grid.network import Network
from helm_mp.loadability.nose import Nose
from helm_mp.solvers import tuning


def _check_smooth(nose: Nose) -> None:
    near = [float(nose.backend.approximate(x.load_factor).real) for x in nose.switched]
    end = float(nose.backend.approximate(nose.load_factor).real)
    ties = sum(abs(z - end) <= tuning.SAME_LOAD_FACTOR * end for z in near)
    causes = {
        "the fold is not simple, since several parts collapse together": not nose.is_simple,
        "the curve ends in a zero voltage, not in a fold": nose.limited_by == "zero_voltage",
        "a further limit is reached at the same load": ties > (nose.limited_by == "limit"),
    }
    cause = next((text for text, holds in causes.items() if holds), None)
    if cause is not None:
        raise HelmError(
            f"{nose.network.topology.case.name}: there is no derivative of the load factor to "
            f"give, as {cause}. Change one value at a time, and compare the noses."
        )


def sensitivities(nose: Nose) -> dict[str, tuple[Array, Array]]:
    """For each parameter, the bus numbers or rows, and the derivatives there."""
    _check_smooth(nose)
    network = nose.network
    backend = nose.backend
    v = nose.voltage
    z = nose.load_factor
    topology = network.topology
    system = RectangularSystem(nose.loading(network))
    point = system.point(v, z)
    places = system.places
    condition = (
        nose.path.switches[-1].condition if nose.path and nose.limited_by == "limit" else None
    )
    if condition:
        border = condition.linearised(system, point)[1]
    else:
        border = FoldSystem(system, system.point(backend.array(nose.direction))).border
    # The gain of z for a rise in each equation. The index -1, of no equation, picks the zero.
    gains = np.append(-system.linearise(point, border).z_sensitivity(), system.zeros(1))
    by_active = gains[places.active]
    by_reactive = gains[places.reactive]

    by_vg = system.zeros(len(topology.case.gen))
    held = topology.held
    slack = topology.slack
    by_vg[topology.holder[held]] = -2 * network.magnitude[held] * gains[places.magnitude]
    by_slack = backend.join(gains[places.re], -gains[places.im]) * network.slack_phase
    by_vg[topology.holder[slack]] = -backend.re(by_slack)[slack]
    if condition and condition.setter is not None:
        by_vg[condition.setter] -= 2 * abs(v[condition.node]) * gains[-2]
    elif condition:
        by_reactive[condition.node] -= gains[-2]

    loads, outputs = nose.loading.weights(z)
    rows = topology.shown_rows
    numbers = np.array(topology.buses)
    nodes = topology.node_of_row[rows]
    base = network.base_mva
    drawn = [loads[rows] * _response(nose, rows, k) / base for k in range(2)]
    found = {
        "Pd": (numbers, by_active[nodes] * drawn[0]),
        "Qd": (numbers, -by_reactive[nodes] * drawn[1]),
        "Bs": (numbers, (by_reactive * backend.re(v * backend.conj(v)))[nodes] / base),
        "Pg": (topology.gen_rows + 1, -by_active[topology.gen_bus] * outputs / base),
        "Vg": (topology.gen_rows + 1, by_vg[topology.gen_rows]),
        "x": (
            topology.branch_rows + 1,
            _by_reactance(network, v, backend.join(by_active, -by_reactive)),
        ),
    }
    return {name: (where, backend.midpoint(values + 0)) for name, (where, values) in found.items()}


def _response(nose: Nose, rows: Array, part: int) -> Array | Scalar:
    """What more Pd (part 0) or Qd (1) draws at the nose's voltage, as a load keeps its shares."""
    backend = nose.backend
    topology = nose.network.topology
    loading = nose.loading
    bus = (loading.start if loading.start and not loading.present else loading.end).case.bus
    whole = backend.real(bus[("Pd", "Qd")[part]])[rows]
    factor = 1
    is_loaded = ~backend.is_zero(whole)
    sizes = abs(nose.voltage)[topology.node_of_row[rows]]
    for names, exponent in LOAD_PARTS.items():
        if names[part] in bus.columns:
            share = backend.divide(
                backend.real(bus[names[part]])[rows], np.where(is_loaded, whole, 1)
            )
            factor += np.where(is_loaded, share, 0) * (
                sizes ** backend.re(backend.number(exponent)) - 1
            )
    return factor


def _by_reactance(network: Network, v: Array, gains: Array) -> Array:
    """A change d in the balances changes z by the real part of the sum of gains times d."""
    backend = network.backend
    f = network.topology.from_bus
    t = network.topology.to_bus
    tap = network.tap
    weights = gains * backend.conj(v)
    forward = network.series
    backward = -network.two_ports[2] * tap
    drop = v[f] / tap - v[t]
    # An admittance y has the derivative -j y^2 by its reactance.
    change = weights[f] * forward * forward / backend.conj(tap) - weights[t] * backward * backward
    return backend.im(change * drop)
