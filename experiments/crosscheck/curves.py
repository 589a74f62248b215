"""Routes along curves that the public functions do not follow."""

import numpy as np

from .grids import random_grid
from .reference import operating_curve
from .trial import Trial, UndecidedError

_IMPORTS = """\
from helm_mp.api.case import topology_of
from helm_mp.backends import get_backend
from helm_mp.equations.fold_curve import FoldCurve
from helm_mp.equations.rectangular import DoubledSystem
from helm_mp.grid.network import Network
from helm_mp.solvers import folds, loading, newton
from helm_mp.solvers.paths.tracking import track"""
_SAME_NOSE = 1e-6


def fold_in_a_parameter(trial: Trial) -> None:
    """With the load at z t times the case's, the fold is at the nose over t, also for complex t."""
    grid = random_grid(trial, most_buses=5)
    nose = operating_curve(grid).nose
    t = complex(trial.between(0.3, 3), trial.between(-1, 1))
    trial.run(_IMPORTS)
    trial.let("case", grid.source())
    trial.let("equations", "loading.proportional(Network(topology_of(case), get_backend()))")
    unit = trial.let("unit", str(round(nose)))
    trial.let("member", "lambda t: DoubledSystem(equations.between(0, unit * t))")
    trial.let("near", f"h.solve(case, scale={0.999 * nose!r}).voltages")
    fold = trial.let(
        "fold", f"folds.locate_fold(member(1), member(1).point(near, {0.999 * nose / unit!r}))"
    )
    if fold is None or abs(fold.point[-1] * unit / nose - 1) > _SAME_NOSE:
        raise UndecidedError("The nose was not located from there.")
    trial.let("curve", "FoldCurve(member, 1)")
    reached = trial.let("reached", f"track(curve, curve.start(fold.point, fold.tangent), {t})")
    trial.expect(reached.arrived, f"It stops at t = {reached.point[-1]:.6g}.")
    z = trial.let("z", "unit * curve.fold(newton.correct(curve, reached.point).point)[-1]")
    trial.expect(np.abs(z * t / nose - 1) < _SAME_NOSE, f"z t is {z * t:.9g}, and not {nose:.9g}.")


def locus_by_its_members(trial: Trial) -> None:
    """Also by the growth of their terms, and the singular seeds by a member's own refusal."""
    trial.let("case", random_grid(trial, most_buses=6).source())
    family = trial.pick(
        "a='t*Yv', b='(1 - t)*conj(v)*Yv'",
        "a='t**2*Yv + 2*I*t', b='(1 - t**2)*conj(v)*Yv - 2*I*t*conj(v)'",
        "b='conj(v)*Yv', injection='S*(z + t*z*(1 - z))'",
    )
    trial.let("family", f"h.Model({family})")
    first = trial.between(-3, 1, 1)
    locus = trial.let("locus", f"h.locus(case, family, ({first}, {first + trial.pick(1, 4):.1f}))")
    for value in trial.rng.choice(locus.values, 3, replace=False).tolist():
        series = trial.let("series", f"h.expand(case, family.at({value}), 120, digits=60)")
        ours = [abs(z) for x in locus.tracks for z in x.z[x.values == value]]
        if not (points := trial.let("points", "series.branch_points()")):
            raise UndecidedError("The member shows no branch point.")
        nearest = float(abs(points[0].z))
        trial.expect(
            abs(min(ours, default=0) / nearest - 1) < 1e-8, f"At {value}: {ours}, {nearest}."
        )
        trial.expect(series.radius() < 1.1 * nearest, f"At {value} it is {series.radius()}.")
    for seed in locus.singular_seeds:
        near = trial.let("near", f"h.expand(case, family.at({seed.value + 1e-7!r}), 30, digits=60)")
        trial.expect(near.radius() < 1e-4, f"Beside {seed.value} the radius is {near.radius()}.")
