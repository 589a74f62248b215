"""A formula's parts in z are expanded once, and give what each bus's own expansion gives."""

import pytest

import helm_mp
from helm_mp.embeddings import functions_of_z


@pytest.mark.parametrize(
    ("injection", "is_separable"),
    [
        ("S*sin(pi*z/2)", True),
        ("Sg*z - Sd*(exp(z) - 1)/(E - 1)", True),
        ("-(Sd - Sg)*sqrt(M)*z*2/(1 + z)/sqrt(M)", True),
        ("S*z + (M*cos(z) - abs(M))*(1 - z)/50", True),
        ("(S*exp(z) - conj(conj(S))*(1 + z))/(E - 2)", True),
        ("(S*cos(z) - re(S) - I*im(S))/z/(cos(1) - 1)", True),
        ("S*sin(M*z)/sin(M)", False),
        ("S*z*(1 + M)/(1 + M*z)", False),
    ],
)
def test_it_is_the_same_as_bus_by_bus(injection, is_separable, monkeypatch):
    def terms():
        model = helm_mp.Model(b="conj(v)*Yv", injection=injection)
        return helm_mp.expand("case9", model, 20, digits=40).coefficients(5)

    found, separated = [], functions_of_z.separated
    monkeypatch.setattr(
        functions_of_z, "separated", lambda *x: found.append(separated(*x)) or found[-1]
    )
    monkeypatch.setattr(functions_of_z, "_needs_balls", lambda _: False)
    once = terms()
    assert any(found) == is_separable
    monkeypatch.setattr(functions_of_z, "separated", lambda *_: [])
    assert abs(once / terms() - 1).max() < 1e-36


def test_the_work_does_not_grow_with_the_buses(monkeypatch):
    calls, expand = [], functions_of_z.taylor_terms
    monkeypatch.setattr(functions_of_z, "taylor_terms", lambda *x: calls.append(1) or expand(*x))
    helm_mp.expand("case118", helm_mp.Model(b="conj(v)*Yv", injection="S*sin(pi*z/2)"))
    assert 0 < len(calls) < 20


@pytest.mark.parametrize("in_z", ["z*(1-z)*exp(z)", "z*(1-z)"])
@pytest.mark.parametrize(
    ("on_a_cut", "plain"),
    [("sqrt(M*exp(I*pi))", "I*sqrt(M)"), ("log(M*exp(I*pi))", "(log(M) + I*pi)")],
)
def test_rounding_does_not_choose_the_side_of_a_cut(in_z, on_a_cut, plain):
    for digits in (None, *range(33, 38)):
        one, other = (
            helm_mp.expand(
                "case9",
                helm_mp.Model(b="conj(v)*Yv", injection=f"z*S + {in_z}*{x}/100"),
                3,
                digits=digits,
            ).coefficients(5)
            for x in (on_a_cut, plain)
        )
        assert abs(one - other).max() < 1e-13
