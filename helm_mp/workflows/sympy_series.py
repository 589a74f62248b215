"""The Taylor coefficients at 0 of a user's sympy expression, which must be analytic there.

Most functions are expanded as a model's formulas are. sympy expands all the others, but it
takes z to be small and positive, and so gives a series for |z| and exp(-1/z) too. Each part of
the expression is therefore examined first.
"""

import operator
from functools import reduce
from typing import Any

import sympy
from flint import acb

from helm_mp.backends.scalars import bits_for
from helm_mp.core import exact
from helm_mp.core.errors import HelmError
from helm_mp.core.progress import progress
from helm_mp.core.sympy_numbers import text_of, without_floats
from helm_mp.embeddings.ball_series import (
    BallSeries,
    Laurent,
    NoSeriesError,
    SingularError,
    taylor_terms,
)
from helm_mp.embeddings.formula_syntax import HOLOMORPHIC
from helm_mp.workflows.special_functions import NoArithmeticError, special_function

_NOT_HOLOMORPHIC = (
    *(sympy.Abs, sympy.sign, sympy.re, sympy.im, sympy.arg, sympy.conjugate, sympy.atan2),
    *(sympy.Max, sympy.Min, sympy.Piecewise, sympy.Heaviside, sympy.DiracDelta),
    *(sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod, sympy.Rem),
    *(sympy.SingularityFunction, sympy.KroneckerDelta),
)
#: These have no branch point anywhere, which spares sympy a search.
_MEROMORPHIC = (
    *(sympy.exp, sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.sec, sympy.csc, sympy.sinc),
    *(sympy.sinh, sympy.cosh, sympy.tanh, sympy.coth, sympy.sech, sympy.csch),
    *(sympy.erf, sympy.erfc, sympy.erfi, sympy.Si, sympy.gamma, sympy.airyai, sympy.airybi),
)
_CONSTANTS = {sympy.pi: "pi", sympy.E: "E", sympy.I: "I"}
# A branch point is sought this many orders beyond those at which the parts could show one.
_SPARE_ORDERS = 2
# A function's leading term is sought among this many.
_LEADING_TERMS = 4
# This many of sympy's terms are held against the values at z = 10^-n, for these two n.
_CHECKED_TERMS, _PROBE_DECIMALS = 3, (20, 30)
# sympy has no one error for a series that it cannot find.
_SYMPY_ERRORS = (
    *(sympy.PoleError, sympy.PolynomialError),
    *(NotImplementedError, ValueError, TypeError, RecursionError),
)


def _variable(source: Any) -> Any:
    symbols = source.free_symbols
    if len(symbols) > 1:
        raise HelmError(f"{_shown(source)} has {len(symbols)} symbols: substitute all but one.")
    return next(iter(symbols), sympy.Symbol("z"))


def _shown(expression: Any) -> str:
    return text_of(expression)[:200]


def _no_series(source: Any, cause: str) -> HelmError:
    return HelmError(f"{_shown(source)} has no power series at {_variable(source)} = 0: {cause}.")


def _split_order(source: Any) -> tuple[Any, int | None]:
    """The expression without its O(z**n), and that n."""
    expression = source.as_expr() if source.is_Poly else source
    if not isinstance(expression, sympy.Expr):
        raise HelmError(f"source is {_shown(source)}: give coefficients, or a sympy expression.")
    if not expression.has(sympy.Order):
        return expression, None
    z = _variable(source)
    order = expression.getO()
    rest = expression.removeO()
    if order is not None and not rest.has(sympy.Order) and not any(order.point):
        factor, power = order.expr.as_coeff_exponent(z)
        if factor == 1 and power.is_Integer and power > 0:
            return rest, int(power)
    raise HelmError(
        f"{_shown(source)} is not a sum that ends in O({z}**n) about {z} = 0, with n at least 1: "
        f"call its series({z}, 0, n) first."
    )


def floats_in(source: Any) -> list[Any]:
    """If a formula has a float in it, sympy's own expansion rounds every coefficient."""
    return [*_split_order(source)[0].atoms(sympy.Float)]


def known_terms(source: Any) -> int | None:
    """How many coefficients it has, if it is a `Poly` or a series that ends in O()."""
    if source.is_Poly:
        return int(max(source.degree(), 0)) + 1
    return _split_order(source)[1]


def terms_of(source: Any, count: int, digits: int) -> list[Any]:
    """The first coefficients, as sympy's exact numbers or as balls with these digits."""
    given = _variable(source)
    expression, known = _split_order(source)
    if known is not None and count > known:
        raise HelmError(
            f"terms is {count}, but O({given}**{known}) leaves the source {known}: lower it."
        )
    # The variable is complex, whatever its symbol assumes.
    z = sympy.Symbol(str(given))
    expression = _worked_out(without_floats(expression).xreplace({given: z}))
    for part in expression.atoms(*_NOT_HOLOMORPHIC):
        if part.has(z):
            cause = f"{_shown(part)} is not holomorphic; write what it equals near 0 in its place"
            raise _no_series(source, cause)

    def in_balls(algebra: BallSeries) -> Laurent:
        return _in_balls(expression, algebra, {z: algebra.z})

    try:
        return taylor_terms(in_balls, acb(0), count, bits_for(digits))
    except (NoArithmeticError, SingularError):
        # Branch points that cancel, as in cos(sqrt(z)), are left to sympy too.
        with progress("sympy's own expansion, which may take long"):
            return _by_sympy(source, expression, z, count)
    except NoSeriesError as error:
        raise HelmError(f"{_shown(source)}: {error}.") from None


def _worked_out(expression: Any) -> Any:
    """Without the forms that sympy cannot expand, or cannot mirror, as they stand."""
    if expression.has(sympy.Derivative, sympy.Integral):
        expression = expression.doit()
    return expression.replace(lambda x: isinstance(x, sympy.binomial), sympy.expand_func)


def _in_balls(node: Any, algebra: BallSeries, symbols: dict[Any, Laurent]) -> Laurent:
    if node.is_Symbol:
        return symbols[node]
    if node.is_Rational:
        return algebra.number(exact.from_python(node))
    if node in _CONSTANTS:
        return algebra.constant(_CONSTANTS[node])
    is_function = node.is_Function and len(node.args) == 1
    if not (is_function or node.is_Add or node.is_Mul or node.is_Pow):
        raise NoArithmeticError
    operands = [_in_balls(x, algebra, symbols) for x in node.args]
    name = type(node).__name__
    if is_function and name in HOLOMORPHIC and type(node) is getattr(sympy, name):
        return algebra.apply(name, *operands)
    if is_function:
        return special_function(type(node), operands[0], _in_balls)
    if node.is_Pow:
        return algebra.power(*operands)
    return reduce(operator.add if node.is_Add else operator.mul, operands)


def _by_sympy(source: Any, expression: Any, z: Any, count: int) -> list[Any]:
    singular = _no_series(source, "shift it, or take out its singular part")
    try:
        if _branching_order(expression, z) is not None:
            raise SingularError
        terms = _expansion(expression, z, count)
    except SingularError:
        raise singular from None
    except _SYMPY_ERRORS:
        raise HelmError(
            f"sympy finds no power series of {_shown(source)} at {z} = 0: take out any singular "
            "part, or give the coefficients."
        ) from None
    if any(not _is_whole(power, x, z) or power < 0 for power, x in terms.items()):
        raise singular
    coefficients = [terms.get(n, sympy.S.Zero) for n in range(count)]
    for n, x in enumerate(coefficients):
        if not x.is_number or x.has(sympy.zoo, sympy.oo, -sympy.oo, sympy.nan):
            raise _no_series(source, f"its coefficient {n} is {_shown(x)}; give it a finite value")
    if not _fits_its_values(expression, z, coefficients[:_CHECKED_TERMS]):
        raise HelmError(
            f"The series that sympy gives for {_shown(source)} does not agree with its values near "
            f"{z} = 0: expand its parts one at a time, or give the coefficients."
        )
    return coefficients


def _fits_its_values(expression: Any, z: Any, terms: list[Any]) -> bool:
    """Whether what these terms leave out falls as the next power of z does, if that can be told.

    sympy expands some functions, such as LambertW, about 0 whatever their argument is.
    """
    digits = (len(terms) + 1) * _PROBE_DECIMALS[1]
    rests = []
    for decimals in _PROBE_DECIMALS:
        step = sympy.Rational(1, 10**decimals)
        value = expression.xreplace({z: step}).evalf(digits, maxn=10 * digits)
        total = sympy.Add(*(term.evalf(digits) * step**n for n, term in enumerate(terms)))
        if not (rest := abs((value - total).expand())).is_Float:
            return True
        rests.append(rest)
    gain = (len(terms) - sympy.S.Half) * (_PROBE_DECIMALS[1] - _PROBE_DECIMALS[0])
    is_rounding = rests[1] < abs(total.expand()) / 10 ** (digits - _PROBE_DECIMALS[0])
    return bool(is_rounding or rests[1] < rests[0] / 10**gain)


def _expansion(expression: Any, z: Any, count: int) -> dict[Any, Any]:
    """The coefficient of each power of z below this one, which may still hold log(z)."""
    series = expression.series(z, 0, count)
    order = series.getO()
    if order is not None and order.expr.as_coeff_exponent(z)[1] < count:
        raise NotImplementedError
    terms: dict[Any, Any] = {}
    for term in sympy.Add.make_args(series.removeO().expand()):
        factor, power = term.as_coeff_exponent(z)
        if factor.has(z):
            factor, power = term.leadterm(z)
        terms[power] = terms.get(power, sympy.S.Zero) + factor
    return {power: factor for power, factor in terms.items() if factor != 0}


def _is_whole(power: Any, factor: Any, z: Any) -> bool:
    return bool(power.is_Integer and not factor.has(z))


def _lowest_order(expression: Any, z: Any) -> Any:
    """The real part of the lowest power of z in it."""
    value = expression.subs(z, 0)
    if value.is_number and value.is_finite and value.is_zero is False:
        return sympy.S.Zero
    try:
        return sympy.re(expression.leadterm(z)[1])
    except (NotImplementedError, ValueError):
        # sympy can expand many special functions whose leading term it does not know.
        return min(map(sympy.re, _expansion(expression, z, _LEADING_TERMS)), default=_LEADING_TERMS)


def _branching_order(node: Any, z: Any) -> Any:
    """The lowest power of z at which a root or a logarithm shows, or None if none does.

    Raises SingularError at an essential singularity or a kink.
    """
    if node == z or not node.has(z) or not isinstance(node, sympy.Expr):
        return None
    if node.is_Pow and node.exp.has(z):
        node = sympy.exp(node.exp * sympy.log(node.base), evaluate=False)
    operands = [x for x in node.args if isinstance(x, sympy.Expr) and x.has(z)]
    inner = [order for x in operands if (order := _branching_order(x, z)) is not None]
    is_rational = node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)
    if is_rational and not inner:
        return None
    lowest = [_lowest_order(x, z) for x in operands]
    takes_poles = is_rational or node.is_Pow or isinstance(node, sympy.log)
    if not takes_poles and any(order < 0 for order in lowest):
        raise SingularError
    is_regular = isinstance(node, _MEROMORPHIC) or (takes_poles and not any(lowest))
    if is_regular and not inner:
        return None
    # A function shows its own branch point no sooner than its argument leaves its first value.
    changes = [] if is_rational else [_lowest_order(x.diff(z), z) + 1 for x in operands]
    own = [] if is_regular else [_lowest_order(node, z)]
    reach = sum(map(abs, [*own, *lowest, *changes, *inner]))
    count = int(reach) + _SPARE_ORDERS
    terms = _expansion(node, z, count)
    branched = [sympy.re(power) for power, x in terms.items() if not _is_whole(power, x, z)]
    if not branched and _has_kink(node, z, terms, count):
        raise SingularError
    return min(branched, default=None)


def _has_kink(node: Any, z: Any, terms: dict[Any, Any], count: int) -> bool:
    """Whether these terms hold for positive z only, as those of sqrt(z**2) do."""
    if node.has(sympy.Integral):
        return False
    mirrored = _expansion(node.xreplace({z: -z}), z, count)
    gaps = (terms.get(n, 0) - (-1) ** n * mirrored.get(n, 0) for n in {*terms, *mirrored})
    return any(gap.equals(0) is False for gap in gaps)
