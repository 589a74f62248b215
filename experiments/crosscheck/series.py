"""Routes to a series: its coefficients, its values and its branch points."""

import cmath
from itertools import combinations

import mpmath
import numpy as np

from helm_mp import HelmError

from . import functions
from .grids import BASE_MVA, Bus, Grid, Line, random_grid
from .noses import by_number
from .reference import BlockedError, Reference, operating_curve
from .trial import Trial, UndecidedError

_APPROXIMANTS = ("pade", "vector", "quadratic", "conformal")
# A count of right digits may be too high by this many.
_SLACK_DIGITS = 2


def _expect_digits(trial: Trial, name: str, found, better, digits) -> None:
    for n, (x, y, claimed) in enumerate(zip(found, better, digits, strict=True)):
        trial.expect(
            claimed <= _SLACK_DIGITS or abs(y - x) <= abs(y) * 10.0 ** int(_SLACK_DIGITS - claimed),
            f"{name}[{n}] claims {claimed} digits, but differs by {float(abs(y - x)):.3g} from "
            f"{complex(y):.6g}.",
        )


def formula_spelt_otherwise(trial: Trial) -> None:
    grid = random_grid(trial, most_buses=5)
    trial.let("case", grid.source())
    role, template = trial.pick(
        ("injection", "S*{f}/{end}"),
        ("injection", "Sg*z - Sd*{f}/{end}"),
        ("L", "m + (M - m)*{f}/{end}"),
        ("a", "{f}/10"),
    )
    plain, other = functions.two_spellings(trial)
    expanded = []
    for name, text, precision in (("one", plain, ", digits=70"), ("two", other, trial.precision())):
        formula = template.format(f=text, end=f"({plain.replace('z', '1')})")
        model = f"h.Model(b='conj(v)*Yv', {role}={formula!r})"
        expanded.append(trial.let(name, f"h.expand(case, {model}, 20{precision})"))
    one, two = expanded
    _expect_digits(trial, "V", two.coefficients(2), one.coefficients(2), two.coefficient_digits(2))


def float_for_its_fraction(trial: Trial) -> None:
    text = functions.combined(trial, functions.branching(trial), functions.branching(trial)).text
    order, digits = trial.pick(3, 4, 6), trial.pick(30, 50)
    trial.run("from sympy import sympify")
    exact = f"sympify({text!r}, rational=True), {2 * order + 1}, {2 * digits}"
    one = trial.let("one", f"h.power_series({exact}).pade({order})")
    rounded = f"sympify({text!r}), {2 * order + 1}, {digits}"
    two = trial.let("two", f"h.power_series({rounded}).pade({order})")
    nearest = [min(one.poles(), key=lambda x, pole=pole: abs(x - pole)) for pole in two.poles()]
    _expect_digits(trial, "two.poles()", two.poles(), nearest, two.pole_digits())


def _some_z(trial: Trial, reach: float) -> complex | float:
    size = trial.between(0.2, 1.5) * reach
    turned = cmath.rect(size, trial.between(-3, 3))
    return trial.pick(1, round(size, 3), round(-size, 3), complex(np.round(turned, 3)))


def _expect_on_the_sheet(trial: Trial, call: str, terms: int, wanted: np.ndarray | None) -> None:
    """`call` has a place for the terms. An approximant may be inexact, but not settle elsewhere."""
    found = trial.let("found", call.format(terms))
    trial.expect(wanted is not None, "It gives a value, though a branch point lies on the way.")
    found = np.array(found, complex)
    if (distance := np.abs(found - wanted).max()) > 1e-4:
        fewer = np.array(trial.let("fewer", call.format(terms - 6)), complex)
        trial.expect(
            np.abs(found - fewer).max() > distance / 1000,
            f"Both are {distance:.3g} from {np.round(wanted, 6)}, where the straight way ends.",
        )


def value_by_newton_on_the_way(trial: Trial) -> None:
    grid = random_grid(trial, most_buses=5)
    nose = operating_curve(grid).nose
    factor, reference = functions.load_factor(trial, nose), Reference(grid)
    z = _some_z(trial, nose if factor.text == "z" else 1.5)
    try:
        if factor.is_blocked(z):
            raise BlockedError
        end = reference.carried(reference.unloaded(), lambda s: factor.along_the_way(s * z))
        wanted = reference.voltages(end)
    except BlockedError:
        wanted = None
    trial.let("case", grid.source())
    trial.let("model", f"h.Model(seed='solved', L='M', injection='S*{factor.text}')")
    trial.let("series", f"h.expand(case, model, digits=60{trial.pick('', '', ', jobs=1')})")
    call = f"series.voltages(({{}}, 18), {z}, approximant={trial.pick(*_APPROXIMANTS[2:])!r})"
    _expect_on_the_sheet(trial, call, 18, wanted)


def value_by_its_closed_form(trial: Trial) -> None:
    """Of a user's own series."""
    first = trial.pick(functions.branching, functions.conjugate_pair)(trial)
    function = functions.combined(trial, first, functions.branching(trial))
    z = _some_z(trial, 3)
    trial.run("import mpmath")
    trial.run("from mpmath import log")
    exact = functions.in_mpmath(function.text)
    trial.run(f"with mpmath.workdps(80): terms = mpmath.taylor(lambda z: {exact}, 0, 39)")
    trial.let("series", "h.power_series(terms, digits=60)")
    point = trial.pick(*function.branch_points)
    call = trial.pick("series.quadratic({})", f"series.conformal({point}, {{}})")
    wanted = None if function.is_blocked(z) else function.along_the_way(z)
    _expect_on_the_sheet(trial, f"{call}({z})", 40, wanted)


def one_series_by_newton(trial: Trial) -> None:
    """Any model and approximant gives the operating point or says that it does not."""
    grid = random_grid(trial)
    curve = operating_curve(grid)
    scale = round(1 + (curve.nose - 1) * trial.pick(0.05, 0.3, 0.6, 0.95), 4)
    hump = functions.load_factor(trial, curve.nose / scale).text
    own = f"h.Model(b='conj(v)*Yv', injection='S*{hump}')"
    model = trial.pick(1, 2, 3, 4, "'canonical'", "'load'", own)
    trial.let("case", grid.source())
    how = f"approximant={trial.pick(*_APPROXIMANTS)!r}{trial.precision()}"
    found = trial.let("found", f"h.solve(case, {model}, scale={scale}, {how})")
    if found.status == "converged" and "operating" not in found.remark:
        distance = np.abs(by_number(found) - curve.voltages_at(scale)).max()
        trial.expect(
            distance < 10.0 ** (1 - min(found.right_decimals, 9)),
            f"It claims {found.right_decimals} decimals, and is {distance:.3g} p.u. off.",
        )


def proof_by_more_digits(trial: Trial) -> None:
    """A path is proved only for an embedding that ends at the case, and the radius holds."""
    trial.let("case", random_grid(trial, most_buses=4).source())
    slip = trial.pick(0, trial.small(1e-17, 1e-13))
    role = trial.pick(f"injection='z*S*(1 + {slip})'", f"slack='slack*(1 + {slip}*z)'")
    found = trial.let("found", f"h.solve(case{trial.pick('', ', digits=30')})")
    proof = trial.let("proof", f"found.certify_path(h.Model(b='conj(v)*Yv', {role}))")
    trial.expect(not (slip and proof.path), "The path is proved, but it ends at another case.")
    if proof.verified:
        better = trial.let("better", "h.solve(case, digits=60)")
        distance = max(abs(x - y) for x, y in zip(better.voltages, found.voltages, strict=True))
        trial.expect(
            float(distance) <= float(proof.radius),
            f"The radius is {proof.radius}, and the solution is {float(distance):.3g} away.",
        )


def _expect_a_sound_list(trial: Trial, points) -> None:
    """No point stands twice, and the nearest is as far as the coefficients' growth says."""
    places = [complex(x.z) for x in points]
    for one, other in combinations(places, 2):
        trial.expect(abs(one / other - 1) > 1e-9, f"{one:.9g} is listed twice.")
    trial.expect(all(x.digits for x in points), "A point has no right digit.")
    longer = trial.let("longer", "h.expand(case, model, 200, digits=40)")
    columns = [abs(longer.coefficients(bus)) for bus in longer.case.buses]
    sizes = np.array([float(mpmath.log(max(term))) for term in zip(*columns, strict=True)])
    radius = np.exp((sizes[90:110].max() - sizes[180:200].max()) / 90)
    poles = [x.z for x in points.poles]
    nearest = min(map(abs, [*places, *poles, *points.unconfirmed]), default=np.inf)
    trial.expect(
        nearest > 0.9 * radius, f"A point lies within the radius of convergence, {radius:.4g}."
    )
    if places or poles:
        trial.expect(
            nearest < 1.1 * radius, f"The radius is {radius:.4g}, but no point is as near."
        )


def branch_points_by_growth(trial: Trial) -> None:
    grid = random_grid(trial, most_buses=5)
    # Loads of constant current have branch points where a voltage vanishes, which are no folds.
    if any(bus.shares[1] for bus in grid.buses):
        raise UndecidedError("The growth may show a point that is no fold.")
    trial.let("case", grid.source())
    own = f"h.Model(b='conj(v)*Yv', injection='S*{functions.load_factor(trial, 2).text}')"
    trial.let("model", trial.pick("1", "2", "3", "4", "'canonical'", own))
    points = trial.let("points", f"h.expand(case, model{trial.precision()}).branch_points()")
    _expect_a_sound_list(trial, points)


def branch_points_by_the_discriminant(trial: Trial) -> None:
    """Two buses fold where 1/4 - Q x f - (P x f)^2 is zero, for the load factor f."""
    load = Bus(2, trial.between(10, 60, 0), trial.between(-10, 15, 0))
    trial.let("case", Grid([Bus(1), load], [Line(1, 2, 0, 0.5)]).source())
    noses = np.roots([-((load.pd / BASE_MVA / 2) ** 2), -load.qd / BASE_MVA / 2, 0.25])
    factor = functions.load_factor(trial, float(noses.max()))
    trial.let("model", f"h.Model(injection='S*{factor.text}')")
    points = trial.let("points", f"h.expand(case, model{trial.precision()}).branch_points(4)")
    for point in points:
        z, allowed = complex(point.z), 10.0 ** (_SLACK_DIGITS + 1 - min(point.digits, 11))
        if not any(abs(z / x - 1) < allowed for x in factor.branch_points):
            miss = np.abs(factor.along_the_way(z) / noses - 1).min()
            slope = abs(factor.along_the_way(z * (1 + 1e-9)) / factor.along_the_way(z) - 1) * 1e9
            trial.expect(
                miss < allowed * max(slope, 1), f"{z:.9g} is no fold: it misses by {miss:.3g}."
            )
    _expect_a_sound_list(trial, points)


def no_series_where_there_is_none(trial: Trial) -> None:
    """A function that is not analytic at z = 0 has to be refused."""
    singular = trial.pick("exp(-1/z)", "exp(-1/z**2)", "Abs(z)", "sqrt(z)", "z*log(z)", "sign(z)")
    text = f"{functions.branching(trial).text} + z**{trial.pick(0, 1, 9)}*{singular}"
    trial.run("from sympy import sympify")
    try:
        trial.let("series", f"h.power_series(sympify({text!r}), 6)")
    except HelmError:
        return
    trial.expect(False, "It is accepted, but has no power series at z = 0.")


def long_series_by_the_schoolbook(trial: Trial) -> None:
    """The flint backend multiplies blocks of terms from term 128 on, and mpmath never does."""
    trial.let("case", random_grid(trial, most_buses=4).source())
    sparse = f"h.Model(b='conj(v)*Yv', injection='S*z**{trial.pick(2, 3)}')"
    call = f"h.expand(case, {trial.pick(1, 4, sparse)}, {trial.pick(150, 200)}, digits="
    ours = trial.let("ours", f"{call}620)")
    plain = trial.let("plain", f"{call}660, backend='mpmath')")
    triples = zip(
        ours.coefficients(2), plain.coefficients(2), ours.coefficient_digits(2), strict=True
    )
    for n, (x, y, claimed) in enumerate(triples):
        is_right = abs(y - x) * 10 ** int(claimed) <= abs(y) * 10**_SLACK_DIGITS
        trial.expect(claimed <= _SLACK_DIGITS or is_right, f"V[{n}] lacks its {claimed} digits.")


def special_function_by_its_values(trial: Trial) -> None:
    names = "asin acos asinh acosh atanh acot asec tanh sec gamma loggamma erf Si Ci zeta LambertW"
    centre = f"{trial.between(-3, 3, 1)} + {trial.pick(0, trial.between(-2, 2, 1))}*I"
    text = f"{trial.pick(*names.split())}({centre} + {trial.between(0.2, 2, 1)}*z + z**2)"
    trial.run("from sympy import Rational, sympify")
    trial.let("f", f"sympify({text!r}, rational=True)")
    series = trial.let("series", "h.power_series(f, 5, 40)")
    value = trial.let("value", "f.subs('z', Rational(1, 10**9)).evalf(50)")
    with mpmath.workdps(60):
        total = sum(term / mpmath.mpf(10) ** (9 * n) for n, term in enumerate(series))
        error = abs(total - mpmath.mpmathify(value)) / max(abs(total), 1)
    trial.expect(error < 1e-34, f"Its sum at z = 1e-9 is off by {float(error):.1e}.")
