"""The follower alone, on two equations; and then on each system that meets its protocol."""

import cmath

import numpy as np
import pytest
from support import PAIR, THREE_BUS

import helm_mp
from helm_mp.api.case import topology_of
from helm_mp.backends import get_backend
from helm_mp.equations.fold_curve import FoldCurve
from helm_mp.equations.rectangular import DoubledSystem, RectangularSystem
from helm_mp.grid.network import Network
from helm_mp.solvers.folds import locate_fold
from helm_mp.solvers.loading import proportional
from helm_mp.solvers.newton import correct
from helm_mp.solvers.paths.tracking import track
from helm_mp.solvers.seeds import embed


class Derivative:
    def __init__(self, by_x, by_t, is_real):
        self.determinant = np.linalg.det(by_x)
        if not self.determinant:
            raise ZeroDivisionError
        self.by_x = by_x
        self.by_t = by_t
        self.watched = self if is_real else None

    def solve(self, change):
        return np.append(np.linalg.solve(self.by_x, change), 0)

    def tangent(self):
        return np.append(np.linalg.solve(self.by_x, -self.by_t), 1)

    def is_across_a_singularity_from(self, other):
        return (self.determinant * other.determinant).real < 0


class Root:
    """x^2 = a + b t + c t^2, and y = x t."""

    backend = get_backend()

    def __init__(self, a, b, c, is_real=False):
        self.a, self.b, self.c, self.is_real = a, b, c, is_real

    def residual(self, point):
        x, y, t = point
        return np.array([x * x - self.a - self.b * t - self.c * t * t, y - x * t])

    def linearise(self, point):
        x, _, t = point
        by_t = np.array([-self.b - 2 * self.c * t, -x])
        return Derivative(np.array([[2 * x, 0], [-t, 1]]), by_t, self.is_real)

    def second_derivative(self, _, s, u):
        return np.array([2 * s[0] * u[0] - 2 * self.c * s[2] * u[2], -s[0] * u[2] - s[2] * u[0]])


def through(curve, point, corners):
    for corner in corners:
        reached = track(curve, np.array(point, complex), corner)
        assert reached.arrived
        point = reached.point
    return correct(curve, point).point


def test_the_corrector_holds_the_parameter():
    found = correct(Root(0, 1, 0), np.array([1.4, 2.8, 2], complex))
    assert found.converged and found.point == pytest.approx([2**0.5, 2**1.5, 2], abs=1e-15)


def test_it_arrives_at_the_closed_form():
    root = cmath.sqrt(3 + 4j)
    end = through(Root(0, 1, 0), [1, 1, 1], [3 + 4j])
    assert end == pytest.approx([root, root * (3 + 4j), 3 + 4j], abs=1e-14)


@pytest.mark.parametrize("radius", [1, 1e-7])
def test_a_loop_round_a_branch_point_gives_the_other_root_and_two_the_first(radius):
    loop = [1j * radius, -radius, -1j * radius, radius]
    start = [radius**0.5, radius**1.5, radius]
    assert through(Root(0, 1, 0), start, loop)[0] == pytest.approx(-start[0])
    assert through(Root(0, 1, 0), start, 2 * loop)[0] == pytest.approx(start[0])


def test_it_stops_at_a_fold():
    reached = track(Root(0, 1, 0, is_real=True), np.array([1, 1, 1], complex), -1)
    assert not reached.arrived and 0 < reached.point[-1].real < 1e-3


def test_it_keeps_to_its_branch_where_another_passes_close_by():
    reached = track(Root(1e-8, 0, 1, is_real=True), np.array([1, -1, -1], complex), 1)
    assert reached.arrived and reached.point[0] == pytest.approx(1) and not reached.crossings


def test_it_says_where_two_branches_cross():
    reached = track(Root(0, 0, 1, is_real=True), np.array([-1, 1, -1], complex), 0.9)
    assert reached.arrived and reached.point[0] == pytest.approx(0.9)
    assert reached.crossings == pytest.approx([0], abs=1e-3)


@pytest.mark.parametrize(("digits", "error"), [(None, 1e-13), (40, 1e-35)])
@pytest.mark.parametrize(("kind", "goal"), [(RectangularSystem, 3), (DoubledSystem, 2 + 1j)])
@pytest.mark.slow
def test_a_fold_is_followed_in_a_parameter(kind, goal, digits, error):
    """With the loads at z t times the case's, the fold is at the nose over t."""
    backend = get_backend(digits)
    with backend.active():
        loading = proportional(Network(topology_of(PAIR), backend))

        def system_at(t):
            return kind(loading.between(0, t))

        first = system_at(1)
        near = track(first, first.point(backend.array([1, 1]), 0), backend.number(1.63)).point
        fold = locate_fold(first, near)
        curve = FoldCurve(system_at, 1)
        reached = track(curve, curve.start(fold.point, fold.tangent), backend.number(goal))
        z = curve.fold(correct(curve, reached.point).point)[-1]
        nose = (backend.sqrt(backend.array([104]))[0] - 2) / 5
        assert reached.arrived and backend.log2(z * goal - nose) < np.log2(error)


@pytest.mark.census
def test_a_fold_is_followed_while_the_weak_bus_changes():
    def feeders(t):
        case = helm_mp.new_case().with_new_bus(2, Pd=110 - 100 * t).with_new_bus(3, Pd=10 + 100 * t)
        case = case.with_new_branch(1, 2, x=0.3).with_new_branch(1, 3, x=0.31)
        return case.with_new_branch(2, 3, x=10)

    def system_at(t):
        network = Network(topology_of(feeders(float(np.real(t)))), get_backend())
        return RectangularSystem(proportional(network))

    first = system_at(0)
    near = track(
        first, first.point(np.ones(3), 0), 0.999 * helm_mp.collapse(feeders(0)).load_factor
    )
    fold = locate_fold(first, near.point)
    curve = FoldCurve(system_at, 0)
    reached = track(curve, curve.start(fold.point, fold.tangent), 1)
    z = curve.fold(correct(curve, reached.point).point)[-1]
    assert reached.arrived and z == pytest.approx(helm_mp.collapse(feeders(1)).load_factor, 1e-12)
    assert np.abs(reached.point[len(fold.point) :]).max() < 2


def test_what_holds_only_at_real_z_refuses_a_complex_one():
    loading = proportional(Network(topology_of(PAIR), get_backend()))
    real = RectangularSystem(loading)
    with pytest.raises(ValueError, match="complex parameter"):
        track(real, real.point(np.ones(2), 0), 0.5 + 0.4j)
    turned = loading.substituted(0, 0.5 + 0.4j)
    for change in (
        turned.with_growing_load,
        lambda: loading.reached_from(turned),
        lambda: turned.centred_at(np.zeros(2)),
    ):
        with pytest.raises(ValueError, match="left the real axis"):
            change()


def test_equations_carry_a_complex_z():
    series = helm_mp.expand(THREE_BUS, 4)
    z = 0.4 + 0.3j
    wanted = np.append(series.voltages(15, z), series.voltages(15, z.conjugate()).conj())
    embedding = embed("4", Network(topology_of(THREE_BUS), get_backend()))
    held = embedding.equations.at(z)
    assert np.abs(DoubledSystem(held).residual(np.append(wanted, 7))).max() < 1e-12
    halfway = DoubledSystem(embedding.equations.between(0, 2 * z).between(0, 0.5))
    assert through(halfway, halfway.point(embedding.seed), [1])[:-1] == pytest.approx(wanted)
    with pytest.raises(ValueError, match="doubled"):
        RectangularSystem(held).residual(np.append(wanted[:3], 0))
