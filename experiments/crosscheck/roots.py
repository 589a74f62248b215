"""Routes to poles and zeros, and to the numbers that hold them."""

import json
import re
import tempfile
from pathlib import Path

import flint
import mpmath

from . import functions
from .grids import BASE_MVA, Bus, Grid, Line, random_grid
from .trial import Trial, UndecidedError

_REFERENCE_DIGITS = 400


def _roots(coefficients: list, order: int) -> dict[str, list]:
    """By a dense solve for Q, and FLINT's isolation of the roots."""
    c = [
        flint.acb(flint.arb(str(x.real)).mid(), flint.arb(str(x.imag)).mid()) for x in coefficients
    ]
    rows = [[c[order + i - j] for j in range(order)] for i in range(order)]
    right = flint.acb_mat([[-c[order + 1 + i]] for i in range(order)])
    try:
        q = flint.acb_poly([1, *(x.mid() for x in flint.acb_mat(rows).solve(right).entries())])
        p = flint.acb_poly([x.mid() for x in (q * flint.acb_poly(c)).coeffs()[: order + 1]])
        tolerance = flint.arb(10) ** -150
        return {
            "pole": q.roots(tol=tolerance, maxprec=9000),
            "zero": p.roots(tol=tolerance, maxprec=9000),
        }
    except (ZeroDivisionError, ValueError):
        raise UndecidedError from None


def readings_by_a_linear_solve(trial: Trial) -> None:
    trial.let("case", random_grid(trial, most_buses=5).source())
    order, model = trial.pick(2, 5, 9, 16, 25), trial.pick(1, 4, "'canonical'")
    fine = trial.let(
        "fine", f"h.expand(case, {model}, {2 * order + 1}, digits={_REFERENCE_DIGITS})"
    )
    ours = trial.let("ours", f"h.expand(case, {model}{trial.precision()}).pade(2, {order})")
    with tempfile.TemporaryDirectory() as folder:
        page = ours.save(Path(folder, "poles.html")).read_text(encoding="utf-8")
    traces = json.loads(re.search('id="figure">(.*?)</script>', page)[1])["traces"]
    text = "\n".join(reading for trace in traces for reading in trace.get("customdata", ()))
    with flint.ctx.workdps(_REFERENCE_DIGITS), mpmath.workdps(_REFERENCE_DIGITS):
        left = _roots([*fine.coefficients(2)], order)
        for kind, number, digits in re.findall(r"(pole|zero) of .*\nz = (\S+) \((\d+) right", text):
            z = mpmath.mpmathify(number)
            shown = flint.acb(str(z.real), str(z.imag))
            nearest = min(left[kind], key=lambda root: abs(root - shown).mid())
            error = float(abs(nearest / shown - 1))
            trial.expect(
                error < 10.0 ** (2 - int(digits)),
                f"The {kind} {number:.30} claims {digits} digits, but is off by {error:.1e}.",
            )
            if int(digits) > 8:
                left[kind] = [root for root in left[kind] if root is not nearest]


def _expect_roots(trial: Trial, approximant, coefficients: list, order: int, least: int) -> None:
    """Each pole has the digits that it claims, and `least` or more."""
    with flint.ctx.workdps(_REFERENCE_DIGITS):
        true = _roots(coefficients, order)["pole"]
        for pole, digits in zip(approximant.poles(), approximant.pole_digits(), strict=True):
            ours = flint.acb(str(pole.real), str(pole.imag))
            error = min(float(abs(root / ours - 1)) for root in true)
            trial.expect(
                digits >= least and (not digits or error < 10.0 ** (1 - int(digits))),
                f"The pole {complex(pole):.9g} claims {digits} digits, and is off by {error:.1e}.",
            )


def default_poles_by_a_linear_solve(trial: Trial) -> None:
    trial.let("case", random_grid(trial, most_buses=6).source())
    order, model = trial.pick(3, 8, 20, 35), trial.pick(1, 2, 4, "'canonical'")
    fine = trial.let("fine", f"h.expand(case, {model}, {2 * order + 1}, digits=400)")
    ours = trial.let("ours", f"h.expand(case, {model}).pade(2, {order})")
    if ours.degrees != (order, order):
        raise UndecidedError("A rational series has no dense solve.")
    _expect_roots(trial, ours, [*fine.coefficients(2)], order, least=14)


def rounded_terms_by_the_exact_ones(trial: Trial) -> None:
    trial.run("from sympy import sympify")
    order = trial.pick(2, 4, 7, 12)
    text = functions.combined(trial, functions.branching(trial), functions.branching(trial)).text
    exact = trial.let("exact", f"h.power_series(sympify({text!r}), {2 * order + 1}, 400)")
    rounding = trial.pick("complex(x)", "mpmath.mpc(x.real, x.imag)")
    trial.run("import mpmath")
    trial.run(f"with mpmath.workdps({trial.pick(15, 25)}): given = [{rounding} for x in exact]")
    ours = trial.let("ours", f"h.pade(given, {order}{trial.precision()})")
    if ours.degrees != (order, order):
        raise UndecidedError("A rational series has no dense solve.")
    _expect_roots(trial, ours, [*exact], order, least=0)


def voltage_poles_by_their_feeders(trial: Trial) -> None:
    """Feeders of constant impedance from the slack have their poles where 1 + z Z Y is zero."""
    count = trial.pick(1, 2, 3)
    buses, lines, true = [Bus(1), Bus(2, trial.between(10, 60), 10)], [Line(1, 2, 0.01, 0.1)], []
    for number in range(3, 3 + count):
        load = Bus(number, trial.between(50, 400), trial.between(-100, 150), shares=(0, 0, 1))
        line = Line(1, number, trial.between(0, 0.2), trial.between(0.2, 0.8))
        buses.append(load)
        lines.append(line)
        true.append(-BASE_MVA / (complex(line.r, line.x) * complex(load.pd, -load.qd)))
    trial.let("case", Grid(buses, lines).source())
    points = trial.let("points", f"h.expand(case, 4{trial.precision()}).branch_points()")
    for pole in points.poles:
        error = min(abs(pole.z / z - 1) for z in true)
        trial.expect(error < 10.0 ** (1 - pole.digits), f"{pole} is off by {error:.1e}.")
    nearer = [z for z in true if abs(z) < abs(points[-1].z)]
    trial.expect(len(points.poles) == len(nearer), f"The poles are {nearer}, not {points.poles}.")


def sheet_of_an_estimate(trial: Trial) -> None:
    """sqrt(1 - z) + c vanishes on the first sheet only if Re c < 0."""
    re, im = trial.pick(-1, 1) * trial.between(0.03, 0.6, 2), trial.between(-1.5, 1.5, 1)
    text = trial.pick("1/({})", "sqrt({})").format(f"sqrt(1 - z) + {re} + {im}*I")
    trial.run("from sympy import sympify")
    source = f"sympify({text!r}, rational=True), {trial.pick(24, 40)}"
    points = trial.let("points", f"h.power_series({source}).branch_points()")
    is_listed = any(abs(x.z - 1 + complex(re, im) ** 2) < 1e-6 for x in points)
    trial.expect(re < 0 or not is_listed, "A point of the other sheet is listed.")


def threads_by_one_thread(trial: Trial) -> None:
    trial.let("case", random_grid(trial).source())
    trial.run("from concurrent.futures import ThreadPoolExecutor")
    call = f"h.expand(case, {trial.pick(1, 4)}, 1{trial.precision()})"
    trial.run(f"shared, alone = {call}, {call}")
    jobs = "lambda n: shared.pade(2, n).pole_digits(), range(4, 12)"
    trial.run(f"with ThreadPoolExecutor(4) as pool: [*pool.map({jobs})]")
    same = trial.let("same", "shared.coefficients(2) == alone.extend(shared.terms).coefficients(2)")
    trial.expect(all(same), "Threads have changed the coefficients.")


def numpy_by_mpmath(trial: Trial) -> None:
    trial.let("case", random_grid(trial, most_buses=4).source())
    voltages = trial.let("v", "h.solve(case, digits=60).voltages")
    trial.run("import numpy as np")
    how = trial.pick("np.array(v).imag", "np.imag([*v])", "np.imag(v)", "np.array([*v]).imag")
    parts = trial.let("parts", how)
    factor = trial.between(0.1, 9)
    product = trial.let("product", f"v[1] * {factor}")
    gaps = [abs(x - z.imag) for x, z in zip(parts, voltages, strict=True)]
    trial.expect(max(gaps) < 1e-15, "An imaginary part is lost.")
    with mpmath.workdps(80):
        wanted = mpmath.mpf(str(factor)) * voltages[1]
        trial.expect(abs(wanted - product) < 1e-58, "A float does not mean its decimal.")
