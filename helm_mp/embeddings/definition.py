"""What defines a model: a formula for each of its roles, perhaps differently at each bus."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from helm_mp.backends import exported
from helm_mp.backends.numpy_rules import AnyArray
from helm_mp.core import exact, sympy_numbers
from helm_mp.core.errors import HelmError, suggest
from helm_mp.embeddings.formulas import Formula
from helm_mp.grid.case import PQ, PV, SLACK
from helm_mp.grid.topology import Topology

OTHERS, SOLVED = "else", "solved"
MATRICES = ("Y", "laplacian", "no_shunts")
DEFAULTS: dict[str, Any] = {
    "seed": "slack",
    "a": "0",
    "b": "0",
    "L": "m + z*(M - m)",
    "injection": "z*S",
    "slack": "slack",
    "Y0": "Y",
    "growth": "z",
}
#: The roles that every definition lists. The others appear only where they are not the default.
FIRST_ROLES = ("seed", "a", "b", "L")
_OF_GRID = ("slack", "no_load", "M", "S", "Sg", "Sd", "stored", "t")
OF_SEED = ("v", "m", "Yv")

_TYPES = {"PQ": PQ, "PV": PV, "slack": SLACK}

#: By bus number or by type, and under "else" for the rest.
ByBus = dict[int | str, Formula]
#: By node, and under "else" for the rest.
ByNode = dict[int | str, Formula]


@dataclass(frozen=True)
class ListedSeed:
    """A voltage for each of the case's buses, in their order or with their numbers."""

    values: list[Formula]
    buses: list[int] | None


class Definition:
    def __init__(self, given: Mapping[str, object]) -> None:
        roles: dict[str, Any] = DEFAULTS | dict(given)
        self.matrix: str = roles.pop("Y0")
        if not isinstance(self.matrix, str) or self.matrix not in MATRICES:
            raise HelmError(
                f"Y0 = {self.matrix!r:.60} is not known.{suggest(str(self.matrix), MATRICES)} "
                f"Choose one of {', '.join(MATRICES)}."
            )
        t = roles.pop("t", None)
        self.is_solved = isinstance(roles["seed"], str) and roles["seed"].strip() == SOLVED
        self._listed = _listed_seed(roles["seed"])
        if self.is_solved or self._listed:
            del roles["seed"]
        self._written = {role: _written(role, value) for role, value in roles.items()}
        #: Whether it has a parameter, and the exact value of that if it has been given one.
        self.has_t = self.uses("t")
        self.t = None if t is None else parameter_text(t)
        if self.t and not self.has_t:
            raise HelmError(
                f"t is {self.t}, but no formula has t: put it into one, or leave it out."
            )
        self.listed = self._listed and replace(
            self._listed, values=self._valued(self._listed.values)
        )
        if self.matrix == "Y" and "growth" in self.texts():
            raise HelmError(
                "growth has nothing to grow while Y0 is Y: choose Y0 = 'laplacian' or 'no_shunts'."
            )

    def _valued(self, formulas: Iterable[Formula]) -> list[Formula]:
        return [formula.at(self.t) if self.t else formula for formula in formulas]

    @property
    def roles(self) -> list[str]:
        """Those that have formulas, which a seed that is listed or solved has not."""
        return [*self._written]

    def _every(self, role: str) -> Iterable[Formula]:
        written = self._written[role]
        return written if isinstance(written, list) else written.values()

    def uses(self, *names: str) -> bool:
        every = [x for role in self._written for x in self._every(role)]
        every += self._listed.values if self._listed else []
        return any(formula.uses.intersection(names) for formula in every)

    @property
    def goes_by_number(self) -> bool:
        """Whether it tells buses apart by nothing but their numbers."""
        return all(
            isinstance(written, dict) and not written.keys() & _TYPES.keys()
            for written in self._written.values()
        )

    def named_buses(self, role: str) -> list[int]:
        return [key for key in self._written[role] if isinstance(key, int)]

    def by_node(self, role: str, topology: Topology) -> ByNode:
        """A bus's own number wins over its type. All the nodes of a type share one formula."""
        written = self._written[role]
        if isinstance(written, list):
            return _from_array(role, self._valued(written), topology)
        given = dict(zip(written, self._valued(written.values()), strict=True))
        formulas: ByNode = {OTHERS: given.get(OTHERS) or given["PQ"]}
        for name in _TYPES.keys() & given.keys():
            nodes = np.flatnonzero(topology.kinds == _TYPES[name]).tolist()
            formulas |= dict.fromkeys(nodes, given[name])
        return formulas | {topology.position(k): x for k, x in given.items() if isinstance(k, int)}

    @property
    def is_of_the_paper(self) -> bool:
        """Whether it is a member of the paper's general model, in which only L holds z."""
        if (
            self.is_solved
            or self.listed
            or self.uses("Sg", "Sd", "stored")
            or not self.goes_by_number
            or self.texts().keys() != {*FIRST_ROLES}
        ):
            return False
        return not any("z" in x.uses for role in "ab" for x in self._every(role))

    def texts(self) -> dict[str, Any]:
        """Plain values, from which the same definition can be made again."""
        texts: dict[str, Any] = {"seed": SOLVED}
        if self._listed:
            values = [formula.text for formula in self._listed.values]
            buses = self._listed.buses
            texts["seed"] = [*map(list, zip(buses, values, strict=True))] if buses else values
        for role, formulas in self._written.items():
            if isinstance(formulas, list):
                texts[role] = [formula.text for formula in formulas]
                continue
            by_bus = {str(bus): formula.text for bus, formula in formulas.items()}
            if role in FIRST_ROLES or by_bus != {OTHERS: DEFAULTS[role]}:
                texts[role] = by_bus
        texts |= {} if self.matrix == "Y" else {"Y0": self.matrix}
        return texts | ({"t": self.t} if self.t else {})


def parameter_text(t: object) -> str:
    """One text for each exact value: a decimal if there is one, and else a fraction."""
    try:
        value = exact.parsed(exact.from_python(t))
    except HelmError as error:
        raise HelmError(f"t: {error}.") from None
    if not isinstance(value, int | Fraction):
        raise HelmError(f"t is {t}: give a finite real number, such as 0.25 or '1/3'.")
    return exact.to_text(exact.as_decimal(value))


def _from_array(role: str, values: list[Formula], topology: Topology) -> ByNode:
    if len(values) != len(topology.buses):
        raise HelmError(
            f"{role} has {len(values)} entries, but {topology.case.name} has {len(topology.buses)} "
            "buses: give one for each of case.buses."
        )
    formulas: ByNode = {}
    for bus, formula in zip(topology.buses, values, strict=True):
        if formulas.setdefault(topology.position(bus), formula).text != formula.text:
            raise HelmError(
                f"Closed switches join bus {bus} to one at which {role} has another entry: give "
                "them the same."
            )
    return formulas | {OTHERS: _formula(role, DEFAULTS[role])}


def _text(role: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if hasattr(value, "free_symbols"):
        return sympy_numbers.text_of(value.as_expr() if hasattr(value, "as_expr") else value)
    if role == "L" and isinstance(value, Sequence | AnyArray):
        return " + ".join(f"({_text('a', term)})*z**{k}" for k, term in enumerate(value))
    if isinstance(value, complex | np.complexfloating) or hasattr(value, "_mpc_"):
        return f"{_text(role, value.real)} + ({_text(role, value.imag)})*I"
    try:
        number = exported.decimal(value) if hasattr(value, "_mpf_") else value
        return exact.to_text(exact.from_python(number))
    except HelmError:
        raise HelmError(
            f"{role} = {value!r:.60} is no formula: give a number, text, a sympy expression, a "
            "dict of them by bus number, or a list over case.buses."
        ) from None


def _formula(role: str, value: object) -> Formula:
    return Formula(
        _text(role, value), _OF_GRID if role == "seed" else (*_OF_GRID, *OF_SEED, "z"), role
    )


def _is_bus(key: object) -> bool:
    is_whole = isinstance(key, numbers.Real) and not isinstance(key, bool) and key % 1 == 0
    return is_whole or (isinstance(key, str) and key.isdecimal())


def _written(role: str, value: Any) -> ByBus | list[Formula]:
    """A list for L holds the coefficients of a polynomial, and any other one entry for each bus."""
    is_array = isinstance(value, list | tuple | AnyArray) and np.iterable(value) and role != "L"
    return [_formula(role, x) for x in value] if is_array else _by_bus(role, value)


def _by_bus(role: str, value: object) -> ByBus:
    given = value if isinstance(value, Mapping) else {OTHERS: value}
    for key in given:
        if key not in (OTHERS, *_TYPES) and not _is_bus(key):
            raise HelmError(
                f"The keys of {role} must be bus numbers, 'PQ', 'PV' or 'slack', and {OTHERS!r} "
                f"for the rest, not {key!r}."
            )
    if OTHERS not in given and not _TYPES.keys() <= given.keys():
        raise HelmError(
            f"{role} has no key {OTHERS!r}, so the buses that it does not list have no formula: "
            f"add one, such as {OTHERS!r}: {DEFAULTS[role]!r}."
        )
    return {int(key) if _is_bus(key) else key: _formula(role, text) for key, text in given.items()}


def _listed_seed(seed: Any) -> ListedSeed | None:
    if hasattr(seed, "voltages") and hasattr(seed, "case"):
        seed = list(zip(seed.case.buses, seed.voltages, strict=True))
    if isinstance(seed, str | Mapping) or not np.iterable(seed):
        return None
    entries = list(seed)
    if entries and all(
        isinstance(x, list | tuple) and len(x) == 2 and _is_bus(x[0]) for x in entries
    ):
        return ListedSeed(
            [_formula("seed", x) for _, x in entries], [int(bus) for bus, _ in entries]
        )
    return ListedSeed([_formula("seed", x) for x in entries], None)
