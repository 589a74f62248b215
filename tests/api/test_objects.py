"""Results behave as Python and NumPy objects do, and `help()` describes them."""

import copy
import inspect
import pickle
import warnings

import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import BACKEND_NAMES, BACKENDS, THREE_BUS

import helm_mp

OWN = helm_mp.Model("own", a="Yv", L="m + z**2*(M - m)")
MAKERS = {
    "series": lambda **x: helm_mp.expand(THREE_BUS, 1, 9, **x),
    "own series": lambda **x: helm_mp.expand(THREE_BUS, OWN, 9, **x),
    "approximant": lambda **x: helm_mp.expand(THREE_BUS, 4, 9, **x).pade(3, 3),
    "plain approximant": lambda **x: helm_mp.pade([1, 1, "0.5", 3, 2], 2, **x),
    "solution": lambda **x: helm_mp.solve(THREE_BUS, certify=True, **x),
    "collapse": lambda **x: helm_mp.collapse(THREE_BUS, **x),
    "limited": lambda **x: helm_mp.collapse("case9", q_limits=True, certify=True, **x),
    "outages": lambda **x: helm_mp.outages(THREE_BUS, 1, **x),
    "solutions": lambda **x: helm_mp.solutions(THREE_BUS, certify=True, **x),
    "cloud": lambda **x: helm_mp.expand(THREE_BUS, 4, 9, **x).pole_cloud(3),
    "trace": lambda **x: helm_mp.trace(THREE_BUS, points=3, **x),
    "study": lambda **x: helm_mp.study(THREE_BUS, 4, order=3, **x),
}
precise = pytest.mark.parametrize("backend", ["flint", "mpmath"])


@pytest.mark.parametrize(("options", "right"), BACKENDS, ids=BACKEND_NAMES)
@pytest.mark.parametrize("name", MAKERS)
def test_results_pickle_and_copy_before_and_after_use(name, options, right):
    result = MAKERS[name](**options)
    copies = [pickle.loads(pickle.dumps(result)), copy.deepcopy(result)]
    expected = result.to_dict(), result.summary()
    copies += [pickle.loads(pickle.dumps(result)), copy.deepcopy(result)]
    assert all((each.to_dict(), each.summary()) == expected for each in copies)
    if "series" in name:
        assert list(copies[0].extend(20).coefficients(3)) == list(result.extend(20).coefficients(3))


@precise
def test_what_results_return_pickles_too(backend):
    series = helm_mp.expand(THREE_BUS, 4, 9, digits=40, backend=backend)
    for value in (series.branch_points(), series.check_theory(), series.to_mpmath()):
        assert pickle.loads(pickle.dumps(value)) == value
    again = pickle.loads(pickle.dumps(series.coefficients(3)))
    assert list(again.imag / 3) == [c.imag / 3 for c in series.coefficients(3)]


@precise
def test_arrays_have_true_real_and_imaginary_parts(backend):
    options = {"digits": 40, "backend": backend}
    series, path = (
        helm_mp.expand(THREE_BUS, 4, 9, **options),
        helm_mp.trace(THREE_BUS, points=3, **options),
    )
    approximant = series.pade(3, 4)
    for whole in (
        helm_mp.solve(THREE_BUS, **options).voltages,
        *(series.coefficients(3), series.voltages(4), path.voltage(3)),
        *(approximant.poles(), approximant.zeros(), approximant.residues()),
        *(approximant.numerator, approximant.denominator, approximant([[1, 2j], [3, 4]])),
    ):
        for array in (whole, whole[1:], whole[::-1], 2 * whole, np.concatenate([whole, whole])):
            near = array.astype(complex)
            assert near.imag.any()
            for function in (np.real, np.imag, np.conj, abs, np.angle, lambda x: x.conj().imag):
                assert function(array).astype(complex) == pytest.approx(function(near))
            assert array.real.astype(float).shape == array.shape
    poles = approximant.poles()
    with mpmath.workdps(50):
        assert abs(np.angle(poles, deg=True)[0] - mpmath.degrees(mpmath.arg(poles[0]))) < 1e-37
    assert np.degrees(np.angle(poles))[0] == np.angle(poles[0], deg=True)
    assert not isinstance(poles.sum(), np.ndarray) and (abs(poles) > 1).dtype == bool
    (line,) = Figure().add_subplot().plot(poles.real, poles.imag)
    assert line.get_xydata() @ [1, 1j] == pytest.approx(approximant.to_numpy())


@precise
def test_changing_a_numbers_context_changes_no_later_result(backend):
    solution = helm_mp.solve(THREE_BUS, digits=41, backend=backend)
    series = helm_mp.expand(THREE_BUS, 4, 9, digits=41, backend=backend)
    before = solution.to_dict(), str(series.branch_points()[0].z)
    solution.residual.context.dps = 5
    assert (solution.to_dict(), str(series.branch_points()[0].z)) == before
    assert helm_mp.solve(THREE_BUS, digits=41, backend=backend).to_dict() == before[0]


@pytest.mark.slow
def test_a_study_does_not_depend_on_jobs_or_on_being_printed():
    plain, printed = (helm_mp.study("case57", 4, order=6, digits=30, jobs=n) for n in (1, 2))
    printed.summary()
    first, second = (study.runs[0].approximant.to_dict() for study in (plain, printed))
    assert first == second and first["branch_points"]
    assert plain.to_dict() == printed.to_dict()


def test_warnings_point_at_the_caller():
    with warnings.catch_warnings(record=True, action="always") as caught:
        helm_mp.solve("case_RTS_GMLC")
        helm_mp.expand("case300", 1, 61, backend="double").pade(9, 30).to_dict()
    assert len(caught) > 1 and {each.filename for each in caught} == {__file__}


def documented():
    for name in helm_mp.__all__:
        if callable(value := getattr(helm_mp, name)):
            yield name, value
            for method, function in inspect.getmembers(value, inspect.isfunction):
                if inspect.isclass(value) and (method[0] != "_" or method == "__call__"):
                    yield f"{name}.{method}", function


@pytest.mark.parametrize(
    ("name", "value"), [*documented()], ids=lambda x: x if isinstance(x, str) else ""
)
def test_help_describes_every_argument_and_the_result_with_an_example(name, value):
    text = inspect.getdoc(value)
    assert "Examples\n--------\n>>> " in text
    if inspect.isfunction(value):
        assert "Returns\n-------" in text
        for argument in inspect.signature(value).parameters.keys() - {"self"}:
            assert f"\n{argument} : " in text.replace("\n**", "\n")
