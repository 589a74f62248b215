"""All branch points, the forecast, the portrait and the cloud."""

import mpmath
import numpy as np
import pytest
import sympy
from support import TWO_BUS, branch, bus, case300_series, census, generator, grid, two_bus_curve

import helm_mp


def upper_half(points):
    return [complex(point.z) for point in points if point.z.imag >= 0]


@pytest.mark.parametrize(
    ("model", "count", "expected"),
    [
        (
            1,
            4,
            [
                0.102513102624,
                0.180184729954 + 0.041481500503j,
                0.7223950486,
                0.8166191462 + 0.0211303533j,
            ],
        ),
        # A fold of another sheet lies just behind the cut, at 0.8117, and must not be taken.
        (
            1,
            5,
            [
                0.102513102624,
                0.180184729954 + 0.041481500503j,
                0.7223950486,
                0.8166191462 + 0.0211303533j,
                1.424084223,
            ],
        ),
        (4, 3, [-1.30756128858, 1.42603410156, 0.2295611272 + 2.7749228606j]),
    ],
)
@pytest.mark.census
def test_case300_has_no_branch_point_skipped(model, count, expected):
    points = helm_mp.expand("case300", model).branch_points(count)
    assert upper_half(points) == pytest.approx(expected, abs=1e-9) and points.unconfirmed == []


def discriminant_roots(tables):
    """The z at which two solutions meet, for three buses in a row whose loads grow with z."""
    z = sympy.Symbol("z")
    z12, z23 = (
        sympy.Rational(str(x[2])) + sympy.I * sympy.Rational(str(x[3])) for x in tables["branch"]
    )
    s2, s3 = ((x[2] - sympy.I * x[3]) / 100 for x in tables["bus"][1:])
    # From u = V3 W3 follow V2 W2 and what bus 2 draws in all, and the rest is a two-bus grid.
    u, c = sympy.Symbol("u"), sympy.conjugate
    square = (u + z * s3 * z23) * (u + z * c(s3 * z23)) / u
    drawn = z * (s2 + s3) + z * z * s3 * c(s3) * c(z23) / u
    mirrored = z * c(s2 + s3) + z * z * s3 * c(s3) * z23 / u
    curve = sympy.expand(u * u * ((square + drawn * z12) * (square + mirrored * c(z12)) - square))
    exact = sympy.Poly(sympy.discriminant(curve, u), z).sqf_part()
    return [complex(root) for root in exact.nroots(30, maxsteps=500)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_branch_points_of_three_buses_are_roots_of_the_discriminant(seed):
    rng = np.random.default_rng(seed)
    tables = grid(
        [bus(1, 3), *(bus(k, 1, *rng.integers(-60, 90, 2).tolist()) for k in (2, 3))],
        [generator(1)],
        [
            branch(k, k + 1, int(rng.integers(1, 9)) / 100, int(rng.integers(1, 4)) / 10)
            for k in (1, 2)
        ],
    )
    roots, series = np.array(discriminant_roots(tables)), helm_mp.expand(tables, 3, 201, digits=200)
    found = np.array([complex(point.z) for point in series.branch_points(10)])
    assert len(found) and all(np.abs(roots / z - 1).min() < 1e-12 for z in found)
    assert list(np.abs(found).round(9)) == sorted(np.abs(found).round(9))
    # A root belongs to the series' own sheet if a chain of poles ends there, at a high order.
    poles = series.pade(3, 100).to_numpy()
    ends = [root for root in roots[roots != 0] if is_the_end_of_a_chain(root, poles)]
    assert ends and all(np.abs(found / root - 1).min() < 1e-12 for root in ends)


def is_the_end_of_a_chain(z, poles):
    """Next to a square-root branch point, the poles are 1, 4 and 9 steps away."""
    nearest = (poles - z)[np.argsort(np.abs(poles - z))[:3]]
    return np.abs(nearest / nearest[0] - [1, 4, 9]).max() < 1.5


@pytest.mark.parametrize(
    ("name", "model"),
    census(
        [("case9", 1), ("case14", 2), ("case39", 3), ("case57", "canonical"), ("case39", 1)],
        "case9",
        "case14",
    ),
)
@pytest.mark.slow
def test_poles_crowd_to_each_branch_point_of_a_stock_case(name, model):
    series = helm_mp.expand(name, model, 201, digits=220)
    points, cloud = series.branch_points(3), series.pole_cloud(100)
    assert float(abs(points[0].z)) == pytest.approx(series.radius(), rel=0.05)
    gaps = [np.nanmin(np.abs(cloud.poles / complex(point.z) - 1)) for point in points]
    # One at the fork of a cut, as on case39, has no chain of its own.
    assert gaps[0] < 0.002 and max(gaps) < 0.05 and all(point.digits > 210 for point in points)


@pytest.mark.parametrize("scale", ["1e-5", "1e-12", "1e-40"])
@pytest.mark.parametrize("digits", [None, 30])
@pytest.mark.slow
def test_branch_points_at_very_light_load(scale, digits):
    z, discriminant, _ = two_bus_curve()
    exact = sorted(sympy.solve(discriminant, z), key=abs)
    points = helm_mp.expand(
        helm_mp.load_case(TWO_BUS).scaled(scale), 4, digits=digits
    ).branch_points()
    assert upper_half(points) == pytest.approx([float(x) / float(scale) for x in exact], rel=1e-12)


@pytest.mark.slow
def test_chain_ends_that_are_not_confirmed_are_reported():
    series = helm_mp.expand("case14", 4, digits=40)
    points, approximant = series.branch_points(100), series.pade(14, 10)
    assert points.unconfirmed and "no branch point could be confirmed" in repr(points)
    assert "no branch point could be confirmed" in approximant.summary()
    assert len(approximant.to_dict()["unconfirmed_chain_ends"]) == len(points.unconfirmed)


@pytest.mark.parametrize(
    ("name", "model", "scale", "tol"),
    [
        ("case14", 4, 1, "1e-190"),
        ("case39", 3, 1, "1e-84"),
        ("case9", 4, 2.6, "1e-18"),
        pytest.param("case300", 1, 1, "1e-8", marks=pytest.mark.census),
    ],
)
@pytest.mark.slow
def test_the_forecast_comes_true(name, model, scale, tol):
    case = helm_mp.load_case(name).scaled(scale)
    forecast = helm_mp.expand(case, model, 80).forecast(tol)
    solution = helm_mp.solve(case, model, tol=tol, digits=forecast.digits)
    assert solution.residual <= float(tol) and "recomputed at" in forecast.remark
    assert (
        forecast.order[0] == pytest.approx(solution.order[0], rel=0.25) and solution.order[0] > 90
    )
    halved = helm_mp.expand(case, model, digits=forecast.digits // 2).voltages(solution.order)
    assert max(abs(halved - solution.voltages)) > float(tol)


@pytest.mark.parametrize(
    ("name", "model", "scale"), [("case9", 4, 2.7), ("case14", 4, 5), ("case39", "subr2-paper", 1)]
)
def test_the_forecast_sees_no_convergence_where_there_is_none(name, model, scale):
    forecast = helm_mp.expand(helm_mp.load_case(name).scaled(scale), model, 80).forecast(1e-8)
    assert (forecast.order, forecast.digits) == (None, None) and "no convergence" in str(forecast)


def test_a_forecast_of_what_is_reached_already_and_of_too_little():
    assert helm_mp.expand("case14", 4).forecast().order == helm_mp.solve("case14", 4).order
    assert helm_mp.expand(helm_mp.load_case(TWO_BUS).scaled(0), 4).forecast().order == (1, 1)
    for terms, tol, message in ((9, 1e-8, "at least 13 terms"), (31, 0, "positive")):
        with pytest.raises(helm_mp.HelmError, match=message):
            helm_mp.expand("case9", 4, terms).forecast(tol)


@pytest.mark.parametrize("order", [(50, 50), (20, 19), (14, 9), (7, 12)])
@pytest.mark.slow
def test_the_portrait_is_the_approximant_at_full_precision(order):
    series = case300_series(1)
    this, following = (series.pade(9, (order[0] + k, order[1] + k)) for k in (0, 1))
    phase, error = (
        helm_mp.portrait("case300", 1, 9, order, show=x, digits=100) for x in ("phase", "error")
    )
    picks = np.random.default_rng(0).integers(error.z.size, size=25)
    z = [mpmath.mpc(x) for x in error.z.flat[picks]]
    angles, gaps = np.angle(this(z).astype(complex)), abs(this(z) - following(z)).astype(float)
    assert np.exp(1j * np.radians(phase.values.flat[picks])) == pytest.approx(np.exp(1j * angles))
    assert error.values.flat[picks].clip(max=40) == pytest.approx(-np.log10(gaps.clip(min=1e-40)))


def test_the_portrait_of_any_series_and_of_too_few_digits():
    for coefficients, other in (([1, 1, "0.5"], "[0/0]"), ([1, 1, 1, 1, 1], "[2/2]")):
        ax = helm_mp.pade(coefficients, 1).portrait()
        assert other in ax.child_axes[0].get_ylabel()
    with pytest.warns(helm_mp.HelmWarning, match="precision is too low"):
        helm_mp.expand("case300", 1, backend="double").pade(9, 40).portrait()
    with pytest.raises(helm_mp.HelmError, match="phase or error"):
        helm_mp.portrait("case9", 4, 5, 3, show="size")


@pytest.mark.parametrize("order", [(20, 20), (20, 19), (14, 9), (4, 7), (3, 0)])
@pytest.mark.slow
def test_the_cloud_has_each_buss_poles_to_the_digits_that_it_claims(order):
    series = helm_mp.expand("case14", 1, digits=60)
    cloud = series.pole_cloud(order)
    for number, poles, digits in zip(cloud.buses, cloud.poles, cloud.pole_digits, strict=True):
        exact = series.pade(number, order).to_numpy()
        assert len(exact) == len(poles) and np.all(digits >= 8)
        assert all(
            np.abs(exact / z - 1).min() < 10.0**-n for z, n in zip(poles, digits, strict=True)
        )


@pytest.mark.slow
def test_the_papers_spurious_pole_fades_and_its_cuts_do_not():
    cloud = case300_series(4).pole_cloud(50)
    poles, persistent = (x[cloud.buses.index(9)] for x in (cloud.poles, cloud.persistent))
    assert poles[~persistent & (np.abs(poles) < 3)] == pytest.approx([1.209 - 0.095j], abs=1e-3)
    with pytest.warns(helm_mp.HelmWarning, match="rounding noise"):
        helm_mp.expand("case118", 1, backend="double").pole_cloud(40)


@pytest.mark.slow
def test_the_commands(cli):
    cloud = cli("poles case9 --model 4 --order 8 --all-buses --digits auto --json --out a.pdf").json
    assert len(cloud["poles"]) == 8 * 8
    picture = cli("portrait case9 --model 4 --bus 5 --order 6 --show phase --json --out a.svg").json
    assert np.shape(picture["values"]) == (len(picture["im"]), len(picture["re"]))
    assert "--all-buses" in cli("poles case9 --model 4 --order 8").err
    assert "Forecast: from 81 terms" in cli("experiment case9 --model 4 --order 4").out
    converged = cli("experiment case9 --model 4 --order 6")
    assert "Forecast" not in converged.out and converged.err.count("wrote") == 1
