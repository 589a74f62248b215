"""Routes to the end of a path in complex z."""

from itertools import pairwise

import mpmath
import numpy as np

from .grids import random_grid
from .reference import BlockedError, Reference, operating_curve
from .trial import Trial, UndecidedError

_MODELS = ("1", "3", "4", "'canonical'", "'load'", "h.Model(b='conj(v)*Yv', injection='S*z**2')")
_FORMULAS = ("h.Model(b='conj(v)*Yv', injection='S*(sqrt(1 + 3*z) - 1)')",)
# Ends that are this close, relative to their largest voltage, are the same.
_SAME = 1e-7


def _corners(trial: Trial, reach: float, count: int) -> list[complex]:
    return [
        complex(trial.between(-reach, reach), trial.between(-reach, reach)) for _ in range(count)
    ]


def _both(end) -> np.ndarray:
    if not end.arrived:
        raise UndecidedError(end.reason)
    return np.array([end.voltages, end.reflected], complex)


def _expect_same(trial: Trial, one: np.ndarray, other: np.ndarray, what: str) -> None:
    gap = np.abs(one - other).max()
    trial.expect(gap < _SAME * np.abs(one).max(), f"{what} ends {gap:.3g} away.")


def end_by_short_steps(trial: Trial) -> None:
    """With a proof at times, which then has to succeed."""
    grid = random_grid(trial, most_buses=5)
    path = [0, *_corners(trial, 1.3 * operating_curve(grid).nose, trial.pick(1, 2, 3))]
    reference = Reference(grid)
    point = reference.unloaded()
    try:
        for a, b in pairwise(path):
            point = reference.carried(point, lambda s, a=a, b=b: a + s * (b - a))
    except BlockedError:
        raise UndecidedError("The reference is blocked.") from None
    trial.let("case", grid.source())
    certify = trial.chance(0.2)
    end = trial.let("end", f"h.follow(case, 'load', {path}, certify={certify}{trial.precision()})")
    _expect_same(trial, _both(end)[0], reference.voltages(point), "The reference")
    trial.expect(not certify or end.certificate.verified, str(end.certificate))


def path_reversed_and_mirrored(trial: Trial) -> None:
    trial.let("case", random_grid(trial).source())
    trial.let("model", trial.pick(*_MODELS, *_FORMULAS))
    path = trial.let("path", repr([0, *_corners(trial, trial.pick(2, 6, 20), trial.pick(2, 3))]))
    end = _both(trial.let("end", "h.follow(case, model, path)"))
    mirrored = trial.let("mirrored", "h.follow(case, model, [z.conjugate() for z in path])")
    _expect_same(trial, end, _both(mirrored)[::-1].conj(), "The mirrored path")
    # The way back has other steps, since it has a corner more.
    middle = (path[-1] + path[-2]) / 2
    back = trial.let("back", f"h.follow(case, model, [*path, {middle}, *path[-2::-1]])")
    seed = trial.let("seed", "h.follow(case, model, [0])")
    _expect_same(trial, _both(seed), _both(back), "The way there and back")


def path_deformed(trial: Trial) -> None:
    """A loop that stays nearer to its start than any branch point does changes nothing."""
    grid = random_grid(trial)
    for bus in grid.buses:
        # The root in a load of constant current has branch points that are no folds.
        bus.shares = (1, 0, 0)
    trial.let("case", grid.source())
    trial.let("model", trial.pick(*_MODELS))
    path = trial.let("path", repr([0, *_corners(trial, trial.pick(2, 8), trial.pick(1, 2))]))
    end = _both(trial.let("end", "h.follow(case, model, path)"))
    points = trial.let("points", "end.branch_points()")
    if not (places := [complex(x.z) for x in points] + points.unconfirmed):
        raise UndecidedError("No branch point is found.")
    radius = 0.95 * min(abs(z - path[-1]) for z in places)
    ring = np.round(path[-1] + radius * np.exp(2j * np.pi * np.arange(13) / 12), 6).tolist()
    other = trial.let("other", f"h.follow(case, model, [*path, *{ring}, path[-1]])")
    _expect_same(trial, end, _both(other), "The path with a loop")


def loop_round_the_nose(trial: Trial) -> None:
    grid = random_grid(trial, most_buses=5)
    nose = operating_curve(grid).nose
    trial.let("case", grid.source())
    radius = trial.small(1e-8, 1e-2) * nose
    loop = [complex(nose + radius * turn) for turn in (-1, 1j, 1, -1j, -1)]
    end = trial.let("end", f"h.follow(case, 'load', {[0, *loop, 1]})")
    voltages = _both(end)[0]
    if not end.is_real or np.abs(voltages).min() < 1e-6:
        raise UndecidedError("The end is no real solution, or has a zero voltage.")
    solutions = trial.let("solutions", "h.solutions(case)")
    nearest = min(solutions, key=lambda each: np.abs(each.voltages - voltages).max())
    _expect_same(trial, voltages, nearest.voltages, "The nearest of all solutions")


def path_beside_a_nose_by_its_closed_form(trial: Trial) -> None:
    """Two buses with no resistance, from or to a load that is a hair short of the nose."""
    gap, x = trial.pick(6, 11, 14, 17, 22, 30), trial.between(0.2, 0.9, 1)
    trial.run("from fractions import Fraction")
    load = f"50 / Fraction('{x}') * (1 - Fraction(1, 10**{gap}))"
    trial.let("case", f"h.new_case().with_new_bus(2, Pd={load}).with_new_branch(1, 2, x={x})")
    corners, start = trial.pick(
        ("[0, 1]", "None"), ("[0, 1, 0.5]", "None"), ("[1, 0.5]", "h.solve(case, digits=50)")
    )
    settings = f"start={start}, certify={trial.chance(0.2)}{trial.precision()}"
    end = trial.let("end", f"h.follow(case, 'load', {corners}, {settings})")
    if not end.arrived:
        raise UndecidedError(end.reason)
    with mpmath.workdps(100):
        drop = mpmath.mpf(end.z.real) * (1 - mpmath.mpf(10) ** -gap) / 2
        error = abs(mpmath.mpc(0.5 + mpmath.sqrt(0.25 - drop**2), -drop) - end.voltages[1])
    trial.expect(error < 10.0**-end.right_decimals, f"The end is off by {float(error):.1e}.")
