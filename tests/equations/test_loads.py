"""The equations are stated once: a new kind of load is one term, and every solver has it."""

import numpy as np
import pytest
import sympy
from support import BACKEND_NAMES, BACKENDS, THREE_BUS, TWO_BUS, error

import helm_mp
from helm_mp.equations.loads import VoltageLoad
from helm_mp.equations.polynomial import Polynomial


class Quartic:
    """A part of the load that grows as |V|^4."""

    def derivatives(self, backend, square):
        return square * square, 2 * square, square * 0 + 2

    def series(self, backend, square):
        self = Quartic()
        self.start, self.sums = square, backend.convolution()
        self.products = square * 0
        return self

    def advance(self, coefficient):
        square = (coefficient - self.products) / (2 * self.start)
        self.products = self.sums.push(square, square)
        return self.products


@pytest.fixture(autouse=True)
def quartic_load_at_the_last_bus(monkeypatch):
    def voltage_loads(network):
        power = Polynomial(network.backend.array(["0.25"]))
        return (VoltageLoad(np.array([network.topology.size - 1]), power, Quartic()),)

    monkeypatch.setattr("helm_mp.equations.system.voltage_loads", voltage_loads)


def two_bus_equation():
    """The polynomial in u = |V|^2 and the load factor, whose roots are TWO_BUS's solutions."""
    u, factor = sympy.symbols("u factor")
    r, x = sympy.Rational("0.0576"), sympy.Rational("0.17")
    p, q = factor * (sympy.Rational("0.55") + u**2 / 4), factor * sympy.Rational("0.3")
    return u, factor, sympy.expand((u + r * p + x * q) ** 2 + (x * p - r * q) ** 2 - u)


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
def test_the_recurrence_newton_and_the_certificate_have_it(options, right):
    u, factor, equation = two_bus_equation()
    exact = sympy.sqrt(sympy.nsolve(equation.subs(factor, 1), u, 0.8, prec=60))
    for solution in (
        helm_mp.solve(TWO_BUS, certify=True, **options),
        helm_mp.newton(TWO_BUS, **options),
        helm_mp.solve(TWO_BUS, 4, tol=10.0**-right, **options),
    ):
        assert error(abs(solution.voltage(2)), exact, 50) < 10.0**-right
        assert solution.certify().verified


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
def test_the_fold_equations_have_it(options, right):
    u, factor, equation = two_bus_equation()
    exact = sympy.nsolve([equation, equation.diff(u)], [u, factor], [0.3, 2], prec=60)[1]
    assert error(helm_mp.collapse(TWO_BUS, **options).load_factor, exact, 50) < 10.0**-right


def test_the_doubled_system_agrees_with_the_recurrence():
    check = helm_mp.expand(THREE_BUS, "canonical", 12, digits=40).check_theory()
    assert max(check.reflection, check.recurrence) < 1e-37
