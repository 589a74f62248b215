"""What defines a model: a formula for each of its roles, perhaps differently at each bus."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from helm_mp.backends import exported
from helm_mp.core import exact, sympy_numbers
from helm_mp.core.errors import HelmError, suggest
from helm_mp.embeddings.formulas import Formula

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
_OF_GRID = ("slack", "no_load", "M", "S", "Sg", "Sd")
OF_SEED = ("v", "m", "Yv")

#: By bus number, and under "else" for the rest.
ByBus = dict[int | str, Formula]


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
        self.is_solved = isinstance(roles["seed"], str) and roles["seed"].strip() == SOLVED
        self.listed = _listed_seed(roles["seed"])
        if self.is_solved or self.listed:
            del roles["seed"]
        self.formulas = {role: _by_bus(role, value) for role, value in roles.items()}
        if self.matrix == "Y" and "growth" in self.texts():
            raise HelmError(
                "growth has nothing to grow while Y0 is Y: choose Y0 = 'laplacian' or 'no_shunts'."
            )

    def uses(self, *names: str) -> bool:
        every = (x for formulas in self.formulas.values() for x in formulas.values())
        return any(formula.uses.intersection(names) for formula in every)

    @property
    def is_of_the_paper(self) -> bool:
        """Whether it is a member of the paper's general model, in which only L holds z."""
        if (
            self.is_solved
            or self.listed
            or self.uses("Sg", "Sd")
            or self.texts().keys() != {*FIRST_ROLES}
        ):
            return False
        return not any("z" in x.uses for role in "ab" for x in self.formulas[role].values())

    def texts(self) -> dict[str, Any]:
        """Plain values, from which the same definition can be made again."""
        texts: dict[str, Any] = {"seed": SOLVED}
        if self.listed:
            values = [formula.text for formula in self.listed.values]
            buses = self.listed.buses
            texts["seed"] = [*map(list, zip(buses, values, strict=True))] if buses else values
        for role, formulas in self.formulas.items():
            by_bus = {str(bus): formula.text for bus, formula in formulas.items()}
            if role in FIRST_ROLES or by_bus != {OTHERS: DEFAULTS[role]}:
                texts[role] = by_bus
        return texts if self.matrix == "Y" else texts | {"Y0": self.matrix}


def _text(role: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if hasattr(value, "free_symbols"):
        return sympy_numbers.text_of(value.as_expr() if hasattr(value, "as_expr") else value)
    if role == "L" and isinstance(value, Sequence | np.ndarray):
        return " + ".join(f"({_text('a', term)})*z**{k}" for k, term in enumerate(value))
    if isinstance(value, complex | np.complexfloating) or hasattr(value, "_mpc_"):
        return f"{_text(role, value.real)} + ({_text(role, value.imag)})*I"
    try:
        number = exported.decimal(value) if hasattr(value, "_mpf_") else value
        return exact.to_text(exact.from_python(number))
    except HelmError:
        raise HelmError(
            f"{role} = {value!r:.60} is no formula: give a number, text, a sympy expression, or "
            "a dict of them by bus number."
        ) from None


def _formula(role: str, value: object) -> Formula:
    return Formula(
        _text(role, value), _OF_GRID if role == "seed" else (*_OF_GRID, *OF_SEED, "z"), role
    )


def _is_bus(key: object) -> bool:
    is_whole = isinstance(key, numbers.Real) and not isinstance(key, bool) and key % 1 == 0
    return is_whole or (isinstance(key, str) and key.isdecimal())


def _by_bus(role: str, value: object) -> ByBus:
    given = value if isinstance(value, Mapping) else {OTHERS: value}
    for key in given:
        if key != OTHERS and not _is_bus(key):
            raise HelmError(
                f"The keys of {role} must be bus numbers, and {OTHERS!r} for the rest, not {key!r}."
            )
    if OTHERS not in given:
        raise HelmError(
            f"{role} has no key {OTHERS!r}, so the buses that it does not list have no formula: "
            f"add one, such as {OTHERS!r}: {DEFAULTS[role]!r}."
        )
    return {key if key == OTHERS else int(key): _formula(role, text) for key, text in given.items()}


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
