"""sympy's functions beyond those of a model's formulas, in the series arithmetic of balls.

On a cut, the side is a matter of convention. There each is left to sympy, whose convention it is.
"""

from collections.abc import Callable
from typing import Any

import sympy
from flint import acb, acb_series

from helm_mp.embeddings.ball_series import BallSeries, Laurent


class NoArithmeticError(Exception):
    """The expression has a part that only sympy can expand."""


def _anywhere(_: Any) -> bool:
    return True


def _not_zero(x: Any) -> bool:
    return not x.contains(0)


def _off_the_axis(low: float | None, high: float | None) -> Callable[[Any], bool]:
    """Whether a ball is clear of the real numbers up to `low`, and of those from `high` on."""

    def is_clear(x: Any) -> bool:
        is_between = (low is None or x.real > low) and (high is None or x.real < high)
        return bool(is_between or not x.imag.contains(0))

    return is_clear


_WITHIN_ONE = _off_the_axis(-1, 1)
_POSITIVE = _off_the_axis(0, None)


def _within_i(x: Any) -> bool:
    return _WITHIN_ONE(x * acb(0, 1))


def _asin(x: Any) -> Any:
    return -sympy.I * sympy.log(sympy.I * x + sympy.sqrt(1 - x**2))


# sympy has no name for 1 / gamma, and this one cannot be a user's.
_RECIPROCAL_GAMMA = sympy.Function("1 / gamma")


#: For each function: the same in others that are known, and where that holds.
_IDENTITIES: dict[Any, tuple[Callable[[Any], Any], Callable[[Any], bool]]] = {
    sympy.sinh: (lambda x: (sympy.exp(x) - sympy.exp(-x)) / 2, _anywhere),
    sympy.cosh: (lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2, _anywhere),
    sympy.tanh: (lambda x: sympy.sinh(x) / sympy.cosh(x), _anywhere),
    sympy.coth: (lambda x: sympy.cosh(x) / sympy.sinh(x), _anywhere),
    sympy.sech: (lambda x: 1 / sympy.cosh(x), _anywhere),
    sympy.csch: (lambda x: 1 / sympy.sinh(x), _anywhere),
    sympy.cot: (lambda x: sympy.cos(x) / sympy.sin(x), _anywhere),
    sympy.sec: (lambda x: 1 / sympy.cos(x), _anywhere),
    sympy.csc: (lambda x: 1 / sympy.sin(x), _anywhere),
    sympy.sinc: (lambda x: sympy.sin(x) / x, _anywhere),
    sympy.asin: (_asin, _WITHIN_ONE),
    sympy.acos: (lambda x: sympy.pi / 2 - _asin(x), _WITHIN_ONE),
    sympy.asinh: (lambda x: sympy.log(x + sympy.sqrt(1 + x**2)), _within_i),
    sympy.acosh: (
        lambda x: sympy.log(x + sympy.sqrt(x + 1) * sympy.sqrt(x - 1)),
        _off_the_axis(1, None),
    ),
    sympy.atanh: (lambda x: (sympy.log(1 + x) - sympy.log(1 - x)) / 2, _WITHIN_ONE),
    sympy.acot: (lambda x: sympy.atan(1 / x), lambda x: _not_zero(x) and _within_i(1 / x)),
    sympy.acoth: (lambda x: sympy.atanh(1 / x), _not_zero),
    sympy.asec: (lambda x: sympy.acos(1 / x), _not_zero),
    sympy.acsc: (lambda x: sympy.asin(1 / x), _not_zero),
    # A pole of the gamma function may be cancelled as any other.
    sympy.gamma: (lambda x: 1 / _RECIPROCAL_GAMMA(x), _anywhere),
    sympy.factorial: (lambda x: sympy.gamma(x + 1), _anywhere),
}
#: For each function: the method of FLINT's series, and where it is regular.
_METHODS: dict[Any, tuple[str, Callable[[Any], bool]]] = {
    _RECIPROCAL_GAMMA: ("rgamma", _anywhere),
    sympy.loggamma: ("lgamma", _POSITIVE),
    sympy.erf: ("erf", _anywhere),
    sympy.erfc: ("erfc", _anywhere),
    sympy.erfi: ("erfi", _anywhere),
    sympy.fresnels: ("fresnel_s", _anywhere),
    sympy.fresnelc: ("fresnel_c", _anywhere),
    sympy.Si: ("si", _anywhere),
    sympy.Shi: ("shi", _anywhere),
    sympy.Ci: ("ci", _POSITIVE),
    sympy.Chi: ("chi", _POSITIVE),
    sympy.Ei: ("ei", lambda x: bool(x.real > 0)),
    sympy.airyai: ("airy_ai", _anywhere),
    sympy.airybi: ("airy_bi", _anywhere),
    sympy.airyaiprime: ("airy_ai_prime", _anywhere),
    sympy.airybiprime: ("airy_bi_prime", _anywhere),
    sympy.zeta: ("zeta", lambda x: _not_zero(x - 1)),
    sympy.LambertW: ("lambertw", _off_the_axis(-0.3678, None)),
    sympy.elliptic_k: ("elliptic_k", _off_the_axis(None, 1)),
}
_X = sympy.Dummy("x")

#: Gives the series of an expression, in which some symbols have these series.
Expander = Callable[[Any, BallSeries, dict[Any, Laurent]], Laurent]


def special_function(function: Any, x: Laurent, expand: Expander) -> Laurent:
    if function not in _IDENTITIES and function not in _METHODS:
        raise NoArithmeticError
    way, holds = _IDENTITIES.get(function) or _METHODS[function]
    x = x.bounded()
    if not holds(x[0]):
        raise NoArithmeticError
    if not isinstance(way, str):
        return expand(way(_X), x.algebra, {_X: x})

    def of_series(y: Any) -> Any:
        if isinstance(y, acb_series):
            return getattr(y, way)()
        return getattr(acb_series([y], prec=1), way)()[0]

    return x.mapped(of_series)
