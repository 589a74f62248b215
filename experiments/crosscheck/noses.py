"""Routes to a power flow and to its nose."""

import numpy as np

from .grids import Grid, Plant, add_folding_feeder, give_limits, random_grid
from .reference import Curve, operating_curve
from .trial import Trial, UndecidedError

# Noses agree to this part of them, and voltages to this many p.u.
_SAME_NOSE, _SAME_VOLTAGE = 1e-6, 1e-5
_HIGH_VOLTAGE = 1.2
_Q_LIMITS, _REGULATORS = ", q_limits=True", ", regulators=True"


def by_number(solution) -> np.ndarray:
    return solution.to_numpy()[np.argsort(solution.case.buses)]


def _grid_and_rule(trial: Trial) -> tuple[Grid, str]:
    """With the keyword argument that says how reactive limits are treated."""
    grid = random_grid(trial)
    rule = trial.pick("", _Q_LIMITS, _REGULATORS, _REGULATORS)
    if rule:
        give_limits(trial, grid)
    return grid, rule


def _compare_nose(trial: Trial, grid: Grid, rule: str) -> Curve:
    curve = operating_curve(grid, releases=rule != _Q_LIMITS)
    trial.let("case", grid.source())
    nose = trial.let("nose", f"h.collapse(case{rule}{trial.precision()})")
    found = float(nose.strict_load_factor)
    trial.expect(
        abs(found / curve.nose - 1) < _SAME_NOSE,
        f"nose.strict_load_factor is {found:.9g}, and short steps give {curve.nose:.9g}.",
    )
    return curve


def _compare_solve(trial: Trial, curve: Curve, rule: str) -> None:
    """Below the nose it is on the curve, and beyond it has collapsed, unless a remark says not."""
    gap = trial.pick(trial.small(1e-6, 1e-2), trial.small(1e-2, 0.5))
    # A case that is scaled first finds its branch from a light load, unless no grid runs so.
    is_overcharged = np.abs(curve.reference.voltages(curve.points[0])).max() > _HIGH_VOLTAGE
    for scale in (curve.nose - gap * (curve.nose - 1), curve.nose * (1 + gap)):
        is_scaled_first = trial.chance(0.3) and not is_overcharged
        case = f"case.scaled({scale!r})" if is_scaled_first else f"case, scale={scale!r}"
        found = trial.let("found", f"h.solve({case}{rule}, tol=1e-11{trial.precision()})")
        if "operating" in found.remark:
            continue
        if found.status == "collapse":
            nose = float(found.load_factor) * (scale if is_scaled_first else 1)
            trial.expect(
                abs(nose / curve.nose - 1) < _SAME_NOSE,
                f"It collapses at {nose:.9g} of the case, and short steps give {curve.nose:.9g}.",
            )
        elif found.status == "converged":
            trial.expect(scale < curve.nose, f"It converges, but the nose is at {curve.nose:.9g}.")
            distance = np.abs(by_number(found) - curve.voltages_at(scale)).max()
            trial.expect(distance < _SAME_VOLTAGE, f"It is {distance:.3g} p.u. off the curve.")


def nose_by_short_steps(trial: Trial) -> None:
    grid, rule = _grid_and_rule(trial)
    curve = _compare_nose(trial, grid, rule)
    # Under MATPOWER's rule the order of switching differs, and so may the answer.
    if rule != _Q_LIMITS:
        _compare_solve(trial, curve, rule)


def plants_that_share_a_bus(trial: Trial) -> None:
    """They begin at Qmin, and leave it one after the other."""
    while len((grid := random_grid(trial, 5)).plants) == len({x.regulates for x in grid.plants}):
        pass
    for plant in grid.plants:
        plant.qmin, plant.qmax = trial.between(5, 30, 0), trial.between(31, 150, 0)
    _compare_solve(trial, _compare_nose(trial, grid, _REGULATORS), _REGULATORS)


def _grid_with_a_dip(trial: Trial) -> tuple[Grid, Plant, float, float]:
    """A plant whose output falls and then rises with the load, and its first and least output."""
    for _ in range(5):
        grid = random_grid(trial, 5)
        for bus in grid.buses:
            bus.qd = -abs(bus.qd)
        if not grid.plants:
            continue
        free = operating_curve(grid)
        outputs = np.array([free.reference.outputs(x) for x in free.points]).T
        for plant, q in zip(grid.plants, outputs, strict=True):
            if 0 < (k := int(q.argmin())) < len(q) - 2:
                curvature, slope, middle = np.polyfit([-1, 0, 1], q[k - 1 : k + 2], 2)
                return grid, plant, float(q[0]), float(middle - slope**2 / (4 * curvature))
    raise UndecidedError("No plant's output has a dip.")


def limit_barely_touched(trial: Trial) -> None:
    grid, plant, _, least = _grid_with_a_dip(trial)
    plant.qmin = round(least + trial.small(1e-4, 0.03), 6)
    _compare_nose(trial, grid, trial.pick(_Q_LIMITS, _Q_LIMITS, _REGULATORS))


def limit_that_lifts_the_voltage(trial: Trial) -> None:
    """The curve may fold at Qmin, while the set point could be held at a higher load."""
    grid, plant, first, _ = _grid_with_a_dip(trial)
    plant.qmin = round(first + trial.between(0, 60), 1)
    _compare_solve(trial, _compare_nose(trial, grid, _REGULATORS), _REGULATORS)


def two_folds_close_together(trial: Trial) -> None:
    grid = random_grid(trial, most_buses=5)
    rule = trial.pick("", "", _REGULATORS)
    add_folding_feeder(trial, grid, 1 + trial.between(0.1, 0.9) * (operating_curve(grid).nose - 1))
    _compare_solve(trial, _compare_nose(trial, grid, rule), rule)


def margin_by_its_proof(trial: Trial) -> None:
    grid = random_grid(trial, most_buses=5)
    curve = operating_curve(grid)
    if trial.chance(0.3):
        add_folding_feeder(trial, grid, (1 + curve.nose) / 2)
        curve = operating_curve(grid)
    trial.let("case", grid.source())
    nose = trial.let("nose", "h.collapse(case, certify_path=True)")
    proved = nose.load_factor if nose.certificate.path else nose.certificate.stopped_at
    trial.expect(
        float(proved or 0) < curve.nose * (1 + _SAME_NOSE),
        f"It is proved to reach {proved}, and short steps end at {curve.nose:.9g}.",
    )


def same_grid_written_otherwise(trial: Trial) -> None:
    """Its rows in another order, on another base, and on another backend."""
    grid, rule = _grid_and_rule(trial)
    trial.let("case", grid.source())
    trial.let("other", grid.source(trial.pick(1, 10, 250, 1000), trial.rng))
    one = trial.let("one", f"h.collapse(case{rule})")
    two = trial.let("two", f"h.collapse(other{rule}{trial.precision()})")
    digits = min(one.right_digits, two.right_digits) - 1
    trial.expect(
        abs(two.load_factor / one.load_factor - 1) < 10.0**-digits,
        f"The noses are {one.load_factor} and {two.load_factor}, each to over {digits} digits.",
    )
    scale = round(one.load_factor * trial.pick(trial.between(0.1, 1.2), 0.9999), 7)
    one = trial.let("one", f"h.solve(case, scale={scale}{rule})")
    two = trial.let("two", f"h.solve(other, scale={scale}{rule}{trial.precision()})")
    if "not_converged" not in (one.status, two.status):
        trial.expect(one.status == two.status, f"One has {one.status}, and one {two.status}.")
    if one.status == two.status == "converged":
        decimals = min(one.right_decimals, two.right_decimals, 15) - 1
        distance = np.abs(by_number(one) - by_number(two)).max()
        trial.expect(
            distance < 10.0**-decimals,
            f"The voltages differ by {distance:.3g}, each with over {decimals} right decimals.",
        )
