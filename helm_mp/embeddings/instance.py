"""A model's definition on one network: its equations and its seed, checked."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from operator import neg
from typing import Any

import numpy as np

from helm_mp.backends import Array
from helm_mp.backends.flint import BallBackend
from helm_mp.core.errors import BreakdownError, HelmError, listing, warn
from helm_mp.embeddings.definition import OF_SEED, OTHERS, ByNode, Definition
from helm_mp.embeddings.embedding import Embedding, no_load_voltage
from helm_mp.embeddings.formula_sheets import Way
from helm_mp.embeddings.formulas import Formula
from helm_mp.embeddings.functions_of_z import evaluate, scattered
from helm_mp.equations.layout import layout_of
from helm_mp.equations.loads import VoltageLoad, voltage_loads
from helm_mp.equations.polynomial import Polynomial, ZFunction, fading
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.residual import mismatch
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network

#: Gives the solution of equations without z: the one next to a guess, or else the operating one.
SeedSolver = Callable[[Equations, Array | None], Array | None]
# Values agree if they differ by this many bits above one rounding; the radii of balls take more.
_ROUNDING_BITS, _BALL_BITS = 8, 40
# A listed seed that solves the equations to within this, as log2, is a rounded solution.
_LOG2_ROUNDED = -16
# Functions of z are examined here, where no usual formula has a zero or a symmetry.
_SOME_Z = "0.3717"


def _times_entries(rows: Array, entries: Array, growth: Array) -> Array:
    return growth[rows] * entries


def _mirrored(way: Way) -> Way:
    return tuple(z.conjugate() for z in way)


def _faded(function: ZFunction) -> ZFunction:
    """(z - 1) times it."""
    return function.times_z() + function.map(neg)


class Instance:
    def __init__(self, name: str, definition: Definition, network: Network) -> None:
        self._name = name
        self._definition = definition
        self._network = network
        self._backend, self._topology = backend, topology = network.backend, network.topology
        self._layout = layout_of(topology)
        self._everywhere = np.arange(topology.size)
        self._values = {"slack": network.slack_voltage, "M": network.magnitude, "S": network.power}
        if definition.uses("Sg", "Sd"):
            demand = backend.midpoint(network.demand / network.base_mva)
            self._values |= {"Sd": demand, "Sg": backend.midpoint(network.power + demand)}
        if definition.uses("stored"):
            turns = backend.phasor(network.bus("Va") * network.degree)
            self._values["stored"] = backend.midpoint(network.bus("Vm") * turns)
        if definition.uses("no_load"):
            self._values["no_load"] = no_load_voltage(network)
        matrices = {"laplacian": network.laplacian, "no_shunts": network.without_row_sums}
        self._y0 = matrices[definition.matrix]() if definition.matrix != "Y" else network.y
        spare = _BALL_BITS if isinstance(backend, BallBackend) else _ROUNDING_BITS
        self._way: Way = ()
        self._log2_rounding = spare - backend.bits

    def embedding(self, solve: SeedSolver, is_checked: bool = True) -> Embedding:
        definition = self._definition
        note = ""
        if definition.is_solved:
            seed = self._solved_seed(solve)
        else:
            seed = self._listed_seed() if definition.listed else self._constant("seed")
            seed = self._with_slacks(seed)
        self._name_seed(seed)
        equations, faded = self._equations(seed)
        if definition.listed:
            seed, note = self._refined(equations.at(0), seed, solve)
        if is_checked:
            self._check(equations, seed)
        continued = None if equations.is_polynomial else partial(self._continued, seed)
        return Embedding(equations, seed, faded=faded, note=note, continued=continued)

    def _continued(self, seed: Array, way: Way) -> Equations:
        """The reflected half has its formulas on the mirror image of the way."""
        halves = []
        for own in (way, _mirrored(way)):
            other = copy(self)
            other._way = own  # noqa: SLF001
            halves.append(other._equations(seed)[0])  # noqa: SLF001
        return replace(halves[0], other_half=halves[1].reflected)

    # From formulas to functions

    def _formulas(self, role: str) -> ByNode:
        return self._definition.by_node(role, self._topology)

    def _function(
        self, role: str, buses: Array, squared: bool = False, **other: Array
    ) -> ZFunction:
        """A role's formulas at these buses. `other` gives some names other values."""
        formulas = self._formulas(role)
        values = self._values | other
        # The balance has the injection reflected.
        way = _mirrored(self._way) if role == "injection" else self._way
        groups: dict[Formula, Any] = {formulas[OTHERS]: np.arange(len(buses))}
        if len(formulas) > 1:
            groups = {}
            for place, node in enumerate(buses.tolist()):
                groups.setdefault(formulas.get(node, formulas[OTHERS]), []).append(place)
        parts = [
            (
                np.array(places),
                evaluate(self._backend, formula, values, buses[places], squared, way),
            )
            for formula, places in groups.items()
            if len(places)
        ]
        return scattered(self._backend, len(buses), parts)

    def _at(self, function: ZFunction, z: object, size: int | None = None) -> Array:
        value = function(0 if z == 0 else self._backend.re(self._backend.number(z)))
        return (
            self._backend.zeros(self._topology.size if size is None else size)
            if value is None
            else value
        )

    def _constant(self, role: str) -> Array:
        return self._at(self._function(role, self._everywhere), 0).copy()

    def _slack(self) -> ZFunction:
        pinned = self._layout.pinned
        return scattered(
            self._backend, self._topology.size, [(pinned, self._function("slack", pinned))]
        )

    def _injection(self, less_load: Array | None = None) -> ZFunction:
        """As the balance has it, when each bus's load is lower by this much."""
        other = {}
        if less_load is not None:
            other = {"S": self._values["S"] + less_load}
            other |= {"Sd": self._values["Sd"] - less_load} if "Sd" in self._values else {}
        injection = self._function("injection", self._everywhere, False, **other)
        return injection.reflected(self._backend.conj).map(neg)

    def _load_parts(self) -> list[tuple[VoltageLoad, Array]]:
        """Each voltage-dependent load, with its nominal power at every bus."""
        parts = [
            (load, self._backend.zeros(self._topology.size))
            for load in voltage_loads(self._network)
        ]
        for load, nominal in parts:
            nominal[load.buses] = self._backend.conj(load.power[0])
        return parts

    def _equations(self, seed: Array | None) -> tuple[Equations, ZFunction]:
        """With the part of their power that is no injection."""
        network = self._network
        y = Polynomial(self._y0)
        parts = self._load_parts()
        loads = []
        dependent = sum(nominal for _, nominal in parts) if parts else None
        power = self._injection(dependent)
        # Such a load enters the formula as any other load does, and then has its response.
        for load, nominal in parts:
            own = self._injection(dependent - nominal) + power.map(neg)
            loads.append(replace(load, power=own.map(partial(_entries, load.buses))))
        growing: ZFunction = Polynomial()
        if self._y0 is not network.y:
            scale = partial(_times_entries, self._topology.pattern.rows, network.y - self._y0)
            growing = self._function("growth", self._everywhere).map(scale)
        a, b = (_faded(self._function(role, self._everywhere)) for role in "ab")
        square = self._function("L", self._layout.held, squared=True)
        if isinstance(square, Polynomial):
            square = square.map(self._backend.re)
        equations = Equations(
            network, y + growing, power + b, tuple(loads), square, self._slack(), a
        )
        sharing = self._topology.sharing
        allowed = _LOG2_ROUNDED if self._definition.listed else None
        is_open = seed is not None and len(sharing) and not self._definition.is_solved
        if seed is not None and is_open and not self._solves(equations, seed, allowed).all():
            # The real balance of a shared slack counts, so what the seed draws there fades too.
            drawn = self._backend.zeros(len(seed))
            drawn[sharing] = equations.balance(equations.real_point(seed))[sharing]
            equations = replace(equations, power=equations.power + fading(drawn))
        return equations, b

    # The seed

    def _name_seed(self, seed: Array) -> None:
        self._values |= {"v": seed, "m": self._backend.midpoint(abs(seed))}
        if self._definition.uses("Yv"):
            self._values["Yv"] = self._network.matrix(self._y0) @ seed

    def _with_slacks(self, seed: Array) -> Array:
        """A formula for all buses leaves out the slacks. What is given for one has to be right."""
        self._name_seed(seed)
        pinned = self._layout.pinned
        definition = self._definition
        start = self._at(self._slack(), 0)[pinned]
        is_given = np.isin(
            pinned,
            pinned if definition.listed else [k for k in self._formulas("seed") if k != OTHERS],
        )
        close = self._backend.log2(seed[pinned] - start) <= (
            _LOG2_ROUNDED if definition.listed else self._log2_rounding
        )
        problem = "the seed is not the slack's voltage at z = 0"
        remedy = "leave the slack out of the seed, or let `slack` start there"
        self._require(close | ~is_given, "seed", pinned, problem, seed[pinned], start, remedy)
        seed = seed.copy()
        seed[pinned] = start
        return seed

    def _listed_seed(self) -> Array:
        topology = self._topology
        listed = self._definition.listed
        assert listed is not None
        named = f" for bus {listing(listed.buses)}" if listed.buses else ""
        if len(listed.values) != len(topology.buses) or {*(listed.buses or topology.buses)} != {
            *topology.buses
        }:
            raise HelmError(
                f"Model {self._name!r}: the seed has {len(listed.values)} voltages"
                f"{named}, but {topology.case.name} has the {len(topology.buses)} buses "
                f"{listing(topology.buses)}; give one for each."
            )
        seed = self._backend.zeros(topology.size)
        is_known = np.zeros(topology.size, dtype=bool)
        for bus, formula in zip(listed.buses or topology.buses, listed.values, strict=True):
            node = np.array([topology.position(bus)])
            value = self._at(evaluate(self._backend, formula, self._values, node), 0, 1)
            if is_known[node]:
                same = self._backend.log2(seed[node] - value) <= _LOG2_ROUNDED
                problem = "closed switches join buses that the seed gives different voltages"
                self._require(same, "seed", node, problem, value, seed[node], "give them one")
            seed[node], is_known[node] = value, True
        return seed if is_known.all() else no_load_voltage(self._network, self._y0, seed, is_known)

    def _solved_seed(self, solve: SeedSolver) -> Array:
        """It has the set magnitudes unless L says otherwise, so m stands for those."""
        starts = []
        for stand_in in (self._network.slack_voltage, self._network.slack_voltage * (1 + 1j)):
            self._name_seed(stand_in)
            self._values["m"] = self._network.magnitude
            starts.append(self._equations(None)[0].at(0))
            if not self._definition.uses(*OF_SEED):
                break
        rows = [RectangularSystem(x).residual(RectangularSystem(x).point(stand_in)) for x in starts]
        if np.any(self._backend.log2(rows[0] - rows[-1]) > self._log2_rounding / 2):
            raise HelmError(
                f"Model {self._name!r}: its equations at z = 0 depend on the seed, through v or "
                "Yv, so "
                "they cannot be solved for it; give the seed, or let those terms vanish at z = 0."
            )
        if (seed := solve(starts[0], None)) is None:
            raise HelmError(
                f"Model {self._name!r}: found no operating solution of its equations at z = 0 on "
                f"{self._topology.case.name}; give a seed, or start the model elsewhere."
            )
        return seed

    def _refined(self, start: Equations, seed: Array, solve: SeedSolver) -> tuple[Array, str]:
        """A listed seed that is a rounded solution gets the digits that it lacks."""
        drift = start.magnitude_error(start.real_point(seed))
        if self._solves(start, seed).all() and np.all(
            self._backend.log2(drift) <= self._log2_rounding
        ):
            return (
                seed,
                "its seed is exactly the decimals that were listed, and has no further digits",
            )
        is_close = self._solves(start, seed, _LOG2_ROUNDED).all()
        if is_close and np.all(self._backend.log2(drift) <= _LOG2_ROUNDED):
            with suppress(BreakdownError):
                if (better := solve(start, seed)) is not None:
                    return better, "its seed was refined to the working precision"
        return seed, ""

    # Checks

    def _solves(self, equations: Equations, seed: Array, log2_error: float | None = None) -> Array:
        with np.errstate(divide="ignore"):
            scale = 2 * self._backend.log2(seed) + np.log2(self._network.admittance_sums)
        if len(self._layout.pool_buses):
            scale = np.maximum(scale, np.logaddexp2.reduce(scale))
        return np.asarray(
            self._backend.log2(mismatch(equations, seed))
            <= scale + (log2_error or self._log2_rounding)
        )

    def _require(
        self,
        holds: Array,
        roles: str,
        buses: Array,
        problem: str,
        found: Array,
        wanted: Array,
        remedy: str,
    ) -> None:
        faulty = np.flatnonzero(~holds)
        if len(faulty):
            k = faulty[0]
            known = [self._formulas(x) for x in roles.split() if x in self._definition.roles]
            formulas = (
                ", ".join(str(x.get(int(buses[k]), x[OTHERS])) for x in known) or "the listed seed"
            )
            values = [
                f"{complex(self._backend.approximate(x[k])):.10g}".removesuffix("+0j")
                for x in (found, wanted)
            ]
            if values[0] == values[1]:
                gap = self._backend.export(abs(found[k] - wanted[k]))
                values[0] += f", which is {gap:.2g} off,"
                remedy += ", or use more digits if that is only the rounding of terms that cancel"
            raise HelmError(
                f"Model {self._name!r}: {problem} at bus {self._topology.numbers[buses[k]]}, where "
                f"{formulas} gives {values[0]} and {values[1]} is needed; {remedy}."
            )

    def _require_equal(
        self, role: str, buses: Array, problem: str, found: Array, wanted: Array, remedy: str
    ) -> None:
        log2 = self._backend.log2
        holds = log2(found - wanted) <= self._log2_rounding + np.maximum(log2(wanted), 0)
        self._require(holds, role, buses, problem, found, wanted, remedy)

    def _check(self, equations: Equations, seed: Array) -> None:
        backend = self._backend
        everywhere = self._everywhere
        self._check_finite(seed)
        self._check_magnitudes(seed)
        self._check_ends()
        remedy = (
            "choose a and b such that conj(v) (Yv - a) = b, for example a = 'Yv', or "
            "seed = 'solved'"
        )
        problem = "the seed does not solve the equations at z = 0"
        errors = mismatch(equations, seed)
        zeros = backend.zeros(len(seed))
        self._require(
            self._solves(equations, seed),
            "seed a b",
            everywhere,
            problem,
            errors,
            zeros,
            f"that is the mismatch, so {remedy}",
        )

    def _check_finite(self, seed: Array) -> None:
        log2 = self._backend.log2
        numbers = self._topology.numbers
        faulty = numbers[log2(seed) == -np.inf]
        if len(faulty):
            bus = faulty[0]
            raise HelmError(
                f"Model {self._name!r}: the seed is zero at bus {bus}; choose one that is not."
            )
        ends = [
            (role, self._at(self._function(role, self._everywhere), z))
            for role in "ab"
            for z in (0, 1)
        ]
        for role, values in (("seed", seed), *ends):
            # A fault in a formula for all buses is named at a bus that the user will think of.
            faulty = np.flatnonzero(log2(values) == np.inf)
            if len(faulty):
                bus = numbers[min(faulty, key=lambda k: k in self._layout.pinned)]
                raise HelmError(
                    f"Model {self._name!r}: {role} is not finite at bus {bus}; correct it."
                )

    def _check_magnitudes(self, seed: Array) -> None:
        backend = self._backend
        held = self._layout.held
        function = self._function("L", held)
        start, between, end = (self._at(function, z, len(held)) for z in (0, _SOME_Z, 1))
        real = backend.re(between)
        remedy = "take abs or re of what is complex"
        self._require_equal("L", held, "L(z) is not real for real z", between, real, remedy)
        self._require_equal(
            "L", held, "L(0) is not the seed's magnitude", start, abs(seed[held]), "start L at m"
        )
        self._require_equal(
            "L",
            held,
            "L(1) is not the set point M",
            end,
            self._network.magnitude[held],
            "end L at M",
        )

    def _check_ends(self) -> None:
        """At z = 1 the equations must be the case's own."""
        backend = self._backend
        network = self._network
        everywhere = self._everywhere
        pinned = self._layout.pinned
        end = self._at(self._slack(), 1)[pinned]
        problem = "the slack's voltage at z = 1 is not its set voltage"
        self._require_equal(
            "slack", pinned, problem, end, network.slack_voltage[pinned], "end it at slack"
        )
        for z in (0, 1) if self._y0 is not network.y else ():
            growth = self._at(self._function("growth", everywhere), z)
            wanted = backend.zeros(len(everywhere)) + z
            self._require_equal(
                "growth",
                everywhere,
                f"growth({z}) is not {z}",
                growth,
                wanted,
                "let it run from 0 to 1",
            )
        for less in (None, *(nominal for _, nominal in self._load_parts())):
            end = -backend.conj(self._at(self._injection(less), 1))
            wanted = network.power + (0 if less is None else less)
            self._require_equal(
                "injection",
                everywhere,
                "the injection at z = 1 is not S",
                end,
                wanted,
                "end it at S",
            )
            if less is not None:
                none, half, whole = (
                    self._at(self._injection(less * k), _SOME_Z) for k in (0, 1, 2)
                )
                problem = "the injection is not linear in the load, which depends on the voltage"
                self._require_equal(
                    "injection",
                    everywhere,
                    problem,
                    half * 2,
                    none + whole,
                    "multiply Sd only by a function of z",
                )

    def warn_of_idle_formulas(self) -> None:
        for role, buses in (("L", self._layout.held), ("slack", self._layout.pinned)):
            named = self._definition.named_buses(role)
            idle = [bus for bus in named if self._topology.position(bus) not in buses]
            if idle:
                kind = "holds no magnitude" if role == "L" else "is no slack"
                warn(
                    f"Model {self._name!r}: {role} has no effect at bus {listing(idle)}, which "
                    f"{kind}."
                )


def _entries(buses: Array, values: Array) -> Array:
    return values[buses]
