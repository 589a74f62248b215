"""A formula as a short sum of products, each of a formula in a bus's values and one in z.

The second factors are the same at every bus, and so need to be expanded only once.
"""

from __future__ import annotations

from functools import lru_cache

from helm_mp.core.errors import HelmError
from helm_mp.embeddings.formulas import Formula

_ONE = "1"
# Beyond so many products, or characters in a factor, a formula is left whole.
_MOST_PRODUCTS, _LONGEST = 8, 2000


class _NotSeparableError(Exception):
    pass


def _joined(left: str, symbol: str, right: str) -> str:
    if len(left) + len(right) > _LONGEST:
        raise _NotSeparableError
    if symbol in "*/" and right == _ONE:
        return left
    return right if (left, symbol) == (_ONE, "*") else f"({left}){symbol}({right})"


class _Sum:
    """For the text of each factor of the bus, that of its factor in z."""

    def __init__(self, products: list[tuple[str, str]], has_z: bool = True) -> None:
        self.has_z = has_z
        self.factors: dict[str, str] = {}
        for of_bus, of_z in products:
            known = self.factors.get(of_bus)
            self.factors[of_bus] = of_z if known is None else _joined(known, "+", of_z)
        if not has_z and {*self.factors} != {_ONE}:
            whole = "+".join(f"({_joined(x, '*', y)})" for x, y in self.factors.items())
            self.factors = {whole: _ONE}
        if len(self.factors) > _MOST_PRODUCTS:
            raise _NotSeparableError

    def __neg__(self) -> _Sum:
        return self * _Sum([(_ONE, "-1")], has_z=False)

    def __add__(self, other: _Sum) -> _Sum:
        return _Sum([*self.factors.items(), *other.factors.items()], self.has_z or other.has_z)

    def __sub__(self, other: _Sum) -> _Sum:
        return self + -other

    def _product(self, symbol: str, other: _Sum) -> _Sum:
        products = [
            (_joined(a, symbol, b), _joined(f, symbol, g))
            for a, f in self.factors.items()
            for b, g in other.factors.items()
        ]
        return _Sum(products, self.has_z or other.has_z)

    def __mul__(self, other: _Sum) -> _Sum:
        return self._product("*", other)

    def __truediv__(self, other: _Sum) -> _Sum:
        if len(other.factors) > 1:
            raise _NotSeparableError
        return self._product("/", other)


class _Sums:
    def number(self, decimal: str) -> _Sum:
        return _Sum([(_ONE, decimal)], has_z=False)

    constant = number

    def apply(self, function: str, x: _Sum) -> _Sum:
        return self._of(f"{function}({{}})", x)

    def power(self, base: _Sum, exponent: _Sum) -> _Sum:
        return self._of("({})**({})", base, exponent)

    def _of(self, template: str, *arguments: _Sum) -> _Sum:
        """A function whose arguments are all free of the bus, or else all free of z."""
        has_z = any(x.has_z for x in arguments)
        if all({*x.factors} == {_ONE} for x in arguments):
            return _Sum([(_ONE, template.format(*(x.factors[_ONE] for x in arguments)))], has_z)
        if has_z:
            raise _NotSeparableError
        texts = (_joined(a, "*", f) for x in arguments for a, f in x.factors.items())
        return _Sum([(template.format(*texts), _ONE)], has_z=False)


@lru_cache(maxsize=256)
def separated(formula: Formula, squared: bool) -> list[tuple[Formula, Formula]]:
    """The factor of the bus and the factor in z of each product; none if it is no such sum."""
    names = {name: _Sum([(name, _ONE)], has_z=False) for name in formula.uses}
    try:
        whole = formula(_Sums(), names | {"z": _Sum([(_ONE, "z")])})
        whole = whole * whole if squared else whole
        return [(formula.part(a), formula.part(f)) for a, f in whole.factors.items()]
    except (_NotSeparableError, HelmError):
        return []
