"""NumPy on high-precision arrays and on their entries is right, or it raises."""

import inspect
import math
import pickle
import warnings
from copy import copy
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest

import helm_mp
from helm_mp.backends import exported
from helm_mp.backends.numpy_rules import PreciseArray

BITS = 150
# These describe memory or types, touch files or settings, or leave their result unset.
NOT_NUMERICAL = (
    *("save", "load", "from", "test", "info", "seterr", "setbuf", "show", "print", "empty", "type"),
    *("_str", "2str", "_repr", "get", "bmat", "base", "byte", "dump", "tofile", "size", "strides"),
    *("flags", "data", "device", "flat", "view", "can_cast", "iterable", "isscalar", "memory"),
)
# These convert, as `np.array` does.
CONVERTING = ("array", "asarray", "asanyarray", "ascontiguousarray", "asfortranarray", "asmatrix")
CONVERTING += ("asarray_chkfinite", "require")
# These take a length, and no numbers to work on.
WINDOWS = ("bartlett", "blackman", "hamming", "hanning", "kaiser")


def drawn(shape, is_complex, seed):
    """Positive, since mpmath goes on into the complex plane where real doubles give NaN."""
    context, rng = exported.context(BITS), np.random.default_rng(seed)
    values = np.empty(shape, object)
    for place in np.ndindex(shape):
        re, im = (context.mpf(int(x)) / 701 for x in rng.integers(1, 900, 2))
        values[place] = context.mpc(re, im) if is_complex else re
    return exported.numbers(values, BITS)


def arguments(is_complex):
    v, w, m = drawn((3,), is_complex, 1), drawn((3,), is_complex, 2), drawn((3, 3), is_complex, 3)
    return [(v,), (m,), (v[0],), (v, w), (m, v), (m, m.T), (v[0], w[0]), (v, w[0]), (v, 2), (m, 1)]


def copied(x):
    return x.copy() if hasattr(x, "copy") else x


def rounded(x, is_complex):
    if isinstance(x, int):
        return x
    return np.array(x, object).astype(complex if is_complex else float)[()]


def entries(result):
    if isinstance(result, np.ndarray | PreciseArray):
        result = result.tolist()
    if isinstance(result, list | tuple):
        return [entry for part in result for entry in entries(part)]
    return [] if result is None else [result]


def called(name):
    def call(x, *rest):
        found = getattr(x, name)
        return found(*rest) if callable(found) else found

    return call


def every_function():
    for module in (np, np.linalg, np.fft, np.emath):
        for name in dir(module):
            if callable(function := getattr(module, name)) and not inspect.isclass(function):
                yield name, function
    yield from ((name, called(name)) for name in dir(np.ndarray))


@pytest.mark.parametrize("is_complex", [False, True])
def test_every_function_and_method_agrees_with_doubles_and_gives_none(is_complex):
    wrong, compared, every_kind = set(), set(), arguments(is_complex)
    for name, function in every_function():
        if name[0] == "_" or any(word in name for word in NOT_NUMERICAL):
            continue
        for given in every_kind if name not in WINDOWS else ():
            try:
                with warnings.catch_warnings(action="ignore"):
                    ours = entries(function(*map(copied, given)))
                    expected = entries(function(*(rounded(x, is_complex) for x in given)))
                    ours_near, expected = np.array(ours, complex), np.array(expected, complex)
            except Exception:
                continue
            compared.add(name)
            has_doubles = any(isinstance(x, float | complex) and x.real % 0.5 for x in ours)
            is_near = len(ours) == len(expected) and np.allclose(ours_near, expected, 1e-10)
            may_round = "format_float" in name or name in CONVERTING
            if not is_near or (has_doubles and not may_round):
                wrong.add(name)
    assert not wrong
    assert compared >= {"norm", "vector_norm", "var", "vdot", "iscomplex", "exp", "isclose", "conj"}


def test_results_have_every_digit():
    v = helm_mp.solve("case9", digits=40).voltages
    sizes, m = abs(v), v.reshape(3, 3)
    coarse = mpmath.mpf(3)
    found = {
        "norm": np.linalg.norm(v),
        "3-norm": np.linalg.norm(v, 3),
        "row": np.linalg.norm(m, axis=1)[1],
        "matrix": np.linalg.norm(m, 1),
        "exp": np.exp(v)[4],
        "percentile": np.percentile(sizes, 30),
        "third": (np.ones_like(v) / 3)[0],
        "product": (coarse * v)[4],
        "dot": np.dot(np.array([coarse] * 9), v),
        "by an entry": (np.arange(3) * v[4]).imag[2],
        "split": np.split(v, 3)[1].imag[1],
    }
    with mpmath.workdps(60):
        x = [mpmath.mpc(each) for each in v]
        ranked = sorted(map(abs, x))
        expected = {
            "norm": mpmath.norm(x),
            "3-norm": mpmath.norm(x, 3),
            "row": mpmath.norm(x[3:6]),
            "matrix": mpmath.mnorm(mpmath.matrix([x[:3], x[3:6], x[6:]]), 1),
            "exp": mpmath.exp(x[4]),
            "percentile": (3 * ranked[2] + 2 * ranked[3]) / 5,
            "third": mpmath.mpf(1) / 3,
            "product": 3 * x[4],
            "dot": 3 * sum(x),
            "by an entry": 2 * x[4].imag,
            "split": x[4].imag,
        }
        assert [key for key in found if not abs(expected[key] - found[key]) < 1e-38] == []


def test_rounding_to_whole_numbers_sees_every_digit():
    below = 1 - drawn((2,), False, 1) * 1e-30
    assert [np.floor(below)[0], np.ceil(2 - below)[0], math.floor(below[0])] == [0, 2, 0]


@pytest.mark.parametrize(
    "call",
    [
        lambda v: np.sinc(abs(v)),
        lambda v: np.unwrap(np.angle(v)),
        lambda v: np.roots(abs(v)),
        lambda v: np.nanvar(v),
        lambda v: np.correlate(a=v, v=v),
        lambda v: np.linalg.norm(np.outer(v, v), 2),
        lambda v: np.array(v * v[0].context.mpf("1e-400")),
        lambda v: np.array([v[0] * 10**400]),
        lambda v: np.savetxt("never.txt", abs(v)),
    ],
)
def test_what_would_be_wrong_is_refused_with_a_remedy(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(helm_mp.HelmError, match="astype"):
        call(drawn((3,), True, 1))


def test_the_remedy_works_and_so_does_work_in_place():
    v = drawn((3,), True, 1)
    assert np.fft.fft(v.astype(complex))[0] == pytest.approx(complex(sum(v)))
    twice, view = 2 * v[1], v[1:]
    view *= 2
    assert v[1] == twice and view.imag[0] == twice.imag


def test_a_plain_matrix_times_voltages_is_still_complex():
    y, v = helm_mp.load_case("case9").ybus().toarray(), helm_mp.solve("case9", digits=40).voltages
    assert y.dot(v).imag.astype(float) == pytest.approx(y.dot(v.astype(complex)).imag)


@pytest.mark.parametrize(
    "convert",
    [np.array, np.ascontiguousarray, list, tuple, pd.Series, lambda v: pd.DataFrame({"v": v}).v],
)
def test_what_is_made_of_complex_numbers_stays_complex(convert):
    v = drawn((3,), True, 1)
    doubles = [complex(x) for x in v]
    assert np.imag(convert(v)).tolist() == [x.imag for x in doubles]
    assert np.angle(convert(v)).tolist() == np.angle(doubles).tolist()
    assert np.linalg.norm(convert(v)) == np.linalg.norm(doubles)


def test_the_ways_to_keep_every_digit():
    v = drawn((3,), True, 1)
    kept = [np.array(v, object), np.array([*v], object), np.hstack([*v]), copy(v), v - [0] * 3]
    kept += [np.append(v[:1], [v[1], v[2]]), pickle.loads(pickle.dumps(v)), 2 * v - [*v]]
    assert all([*each] == [*v] for each in kept)
    assert [*np.array(v.real)] == [x.real for x in v]


def test_a_float_means_its_decimal_and_a_constant_has_every_digit():
    v = helm_mp.solve("case9", digits=60).voltages
    x, size = v[4], abs(v[4])
    filled = v.copy()
    filled[4] = 0.1
    tenths = [x * 0.1, 0.1 * x, (v * 0.1)[4], x * np.float32(0.1), x * 0.1j / 1j, filled[4] * x]
    tenths += [(np.full(9, 0.1) * v)[4], x * Fraction(1, 10), (x + 0.1 - x) * x, x / 10.0]
    assert max(abs(each * 10 - x) for each in tenths) < 1e-58
    assert abs((size**0.1) ** 10 - size) < 1e-58
    assert size.context.mpf(1) / 10 == 0.1
    found = [x * mpmath.pi / x, (v * mpmath.pi)[4] / x, (mpmath.pi * v)[4] / x, x + mpmath.pi - x]
    with mpmath.workdps(80):
        assert max(abs(+mpmath.pi - each) for each in found) < 1e-58


def test_rounding_to_decimals_keeps_them():
    third = exported.context(BITS).mpf(2) / 3
    assert f"{round(third, 30):.35f}" == "0." + "6" * 29 + "700000"
    assert (round(third * 1000, -2), round(third / third / 8, 2)) == (700, 0.12)


def test_other_libraries_take_them():
    import sympy
    from matplotlib.figure import Figure

    v, ax = drawn((3,), True, 1), Figure().add_subplot()
    assert ax.scatter(v.real, v.imag).get_offsets()[1, 1] == float(v[1].imag)
    assert ax.plot(abs(v))[0].get_xydata()[1, 1] == float(abs(v[1]))
    assert mpmath.matrix(v)[1].imag._mpf_ == v[1].imag._mpf_
    for number in (sympy.sympify(v[1]), sympy.Matrix([*v])[1], (sympy.eye(1) * v[1])[0]):
        assert abs(sympy.im(number) - sympy.sympify(v[1].imag)) < 1e-40


def test_weights_and_short_floats_mean_their_decimals():
    v = helm_mp.solve("case9", digits=60).voltages
    assert abs(np.average(v[[4, 4]], weights=[0.1, 0.2]) - v[4]) < 1e-59
    assert abs((v * np.float32(0.1))[4] - v[4] / 10) < 1e-59
