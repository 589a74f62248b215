"""A route to the poles and zeros that a live page shows."""

import json
import re
import tempfile
from pathlib import Path

import flint
import mpmath

from .grids import random_grid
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
