"""A formula means the same however it is spelt, and a faulty one is told its fault."""

import flint
import mpmath
import numpy as np
import pytest
import sympy
from support import BACKEND_NAMES, BACKENDS

import helm_mp
from helm_mp import HelmError, Model
from helm_mp.backends import get_backend
from helm_mp.embeddings.formulas import Formula
from helm_mp.embeddings.functions_of_z import evaluate

PAIR = helm_mp.new_case().with_new_bus(2, Pd=50, Qd=10).with_new_branch(1, 2, x=0.5)
TERMS = 17


def closed_form(load_factor):
    """The Taylor coefficients of the pair's voltage."""

    def voltage(z):
        f = load_factor(z)
        return 0.5 + mpmath.sqrt(0.25 - f / 20 - f * f / 16) - 0.25j * f

    return mpmath.taylor(voltage, 0, TERMS - 1)


@pytest.fixture(scope="module")
def under_a_logarithm():
    with mpmath.workdps(70):
        return closed_form(lambda z: mpmath.log(1 + z) / mpmath.log(2))


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
@pytest.mark.parametrize(
    "logarithm",
    [
        "z*(log(1+z)/z)",
        "log(1+z)*z**20/z**20",
        "log(1+z)**3/log(1+z)**2",
        "log(1+z)*(1-cos(z))/(2*sin(z/2)**2)",
        "(log(1+z) + 1/z - 1/z)",
        "(log(1+z) + 1e80 - 1e80)",
        "log(1+z)*(sqrt(2+z) - sqrt(2))*(sqrt(2+z) + sqrt(2))/z",
    ],
)
def test_what_cancels_costs_no_term_and_no_digit(logarithm, under_a_logarithm, options, right):
    before = flint.ctx.prec, flint.ctx.cap
    series = helm_mp.expand(PAIR, Model(injection=f"S*{logarithm}/log(2)"), TERMS, **options)
    for found, wanted in zip(series.coefficients(2), under_a_logarithm, strict=True):
        with mpmath.workdps(70):
            assert abs(wanted - found) < 10.0**-right * abs(wanted)
    assert (flint.ctx.prec, flint.ctx.cap) == before


@pytest.mark.parametrize(
    "injection",
    [
        "+".join(["z*S/70"] * 70),
        "z*S" + "*1" * 70,
        "z*S*((1 + 1e30) - 1e30)",
        "z*S*1e400/1e400",
        "z*S*exp(800)/exp(800)",
        "S*z**(4/2)*z**-1",
    ],
    ids=lambda text: text[:24],
)
def test_other_spellings_of_a_polynomial_in_double(injection):
    found = helm_mp.expand(PAIR, Model(injection=injection), TERMS).coefficients(2)
    with mpmath.workdps(30):
        assert found == pytest.approx([*map(complex, closed_form(lambda z: z))], rel=1e-12)


@pytest.mark.parametrize("centre", ["0.5", "-0.25+2j"])
def test_a_formula_is_expanded_about_any_centre(centre):
    formula = Formula("sqrt(3 + z)*sin(z)/z", ("z",), "a")
    with (backend := get_backend(40)).active(), mpmath.workdps(60):
        z = backend.number(complex(centre))
        found = evaluate(backend, formula, {}, np.arange(1)).about(z, 5)
        wanted = mpmath.taylor(lambda x: mpmath.sqrt(3 + x) * mpmath.sinc(x), complex(centre), 4)
        for term, value in zip(found, wanted, strict=True):
            assert abs(value - backend.export(term)[0]) < 1e-38


@pytest.mark.parametrize(
    "factor", ["sin(z)/z", "(1/z - 1/sin(z))", "z/(sqrt(2+z) - sqrt(2))", "(1 + 1e-9)**1e9"]
)
def test_the_oracle_takes_what_a_model_takes(factor):
    model = Model(injection=f"z*S + z*(1 - z)*S*{factor}/9")
    assert helm_mp.expand(PAIR, model, 4, digits=30).check_equations() < 1e-28


def test_a_float_in_a_sympy_formula_keeps_all_its_digits():
    third = 0.1 + 0.2
    assert Model(a=third * sympy.Symbol("z")).definition()["a"] == {"else": f"{third!r}*z"}


@pytest.mark.parametrize(
    ("injection", "message"),
    [
        ("z*S + 0*9**9**9", "exponent of one of its constants"),
        ("z*S + 0*2**-9**9", "exponent of one of its constants"),
        ("z*S + 0*(9**9999)**9999", "exponent of one of its constants"),
        ("z*S + 0*(S + 9)**9**9", "exponent of one of its constants"),
        ("0,5*z*S + z*S/2", "decimal comma at character 2; write a point"),
        ("z*S*log(2, z)", "comma at character 10; give each function one argument"),
        ("z*S*V**2", "V is not known at character 5, since a formula cannot depend on the volt"),
        ("Z*S", "Z is not known at character 1, since upper and lower case differ; write z"),
        ("z*SD", "write Sd"),
        ("z*Sg \N{EN DASH} z*Sd", r"\(en dash\) at character 6 .* write the plain minus sign"),
        ("z*Sg \N{MINUS SIGN} z*Sd", "write the plain minus sign"),
        ("z\N{SUPERSCRIPT TWO}*S", r"write a power as in z\*\*2"),
        ("2z*S", r"lacks an operator such as \* at character 2"),
        ("(z*S", r"lacks an operator or a \) at the end"),
        ("(" * 70 + "z*S" + ")" * 70, "nests deeper"),
        ("S*abs(z)", "not holomorphic"),
        ("S*exp(1 - 1/z)", "singular at z = 0"),
        ("S*sqrt(z**2)", "singular at z = 0"),
        ("S*z**40.5", "singular at z = 0"),
        ("z*S + z**40*log(z)", "singular at z = 0"),
        ("z*S + z*(1 - z)*log(1 + S*z)/(S*z)", "singular at z = . at a bus where S is 0"),
        ("S*(1 - (1 - z)**24)", "or use more digits"),
        ("z*S*(1 + 1e-12)", "which is 5.1e-13 off"),
    ],
    ids=lambda text: ascii(text[:24]),
)
def test_a_faulty_formula_is_told_its_fault(injection, message):
    with pytest.raises(HelmError, match=message):
        helm_mp.expand(PAIR, Model(injection=injection), 4)


def test_a_sum_may_be_as_long_as_a_formula():
    """A parser that takes quadratic time would need hours."""
    assert len(Model(a="+".join(["0.5*z"] * 30_000)).definition()["a"]["else"]) == 179_999


def test_a_power_of_zero_is_zero_up_to_the_end():
    model = Model(a="Yv", injection="S*z*abs(S)**(1 - z)")
    found = helm_mp.solve("case9", model, digits=30).to_numpy()
    assert abs(found - helm_mp.solve("case9").to_numpy()).max() < 1e-7
