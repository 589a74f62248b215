"""Models with a parameter, bus types, arrays and stored voltages; and a family's locus."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from support import branch, bus, census, generator, grid

import helm_mp
from helm_mp import HelmError, Model

MIX = Model("mix", a="t*Yv", b="(1 - t)*conj(v)*Yv")
#: With injection = S f(z), V = (1 + sqrt(1 - 0.4 f)) / 2.
TWO = helm_mp.load_case(
    grid([bus(1, 3), bus(2, 1, 0, 100)], [generator(1)], [branch(1, 2, 0, 0.1)])
)


def terms(case, model):
    return helm_mp.expand(case, model, 6, digits=30).to_numpy()


def test_the_ends_of_the_family_are_the_papers_models():
    for t, model in ((0, 4), (1, 1)):
        assert terms("case14", MIX.at(t)) == pytest.approx(terms("case14", model), abs=1e-14)


def test_a_value_is_exact():
    third = Model(a="Yv/3", b="2*conj(v)*Yv/3")
    one, other = (helm_mp.expand("case9", x, 4, digits=50) for x in (MIX.at("1/3"), third))
    assert abs(one.coefficients(5)[3] - other.coefficients(5)[3]) < 1e-48
    assert MIX.at(0.1).definition() == MIX.at(2).at(Fraction(1, 10)).definition()


@pytest.mark.slow
def test_a_member_is_saved_checked_and_proved(tmp_path):
    (tmp_path / "mix.toml").write_text('a = "t*Yv"\nb = "(1 - t)*conj(v)*Yv"\nt = -0.25\n')
    series = helm_mp.expand("case4gs", tmp_path / "mix.toml", 4, digits=30)
    assert series.check_equations() < 1e-25
    again = helm_mp.load(series.save(tmp_path / "series.json")).extend(6)
    assert again.to_numpy() == pytest.approx(terms("case4gs", MIX.at(-0.25)))
    assert helm_mp.solve("case4gs", MIX.at(-0.25), certify_path=True).certificate.path


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: helm_mp.expand("case9", MIX), "is a family.*model.at"),
        (lambda: MIX.at(1j), "t"),
        (lambda: MIX.at(np.inf), "finite"),
        (lambda: Model(a="Yv").at(1), "no formula has t"),
        (lambda: Model(a={"PQ": "Yv"}), "no key 'else'"),
        (lambda: helm_mp.expand("case9", Model(a=[0, 0])), "2 entries.* 9 buses"),
        (lambda: helm_mp.locus("case9", 4, (0, 1)), "no parameter t"),
        (lambda: helm_mp.locus("case9", MIX, (1, 1)), "no range"),
        (lambda: helm_mp.locus("case9", MIX, 1), "two numbers"),
        (lambda: helm_mp.locus("case9", MIX, (1, 2), vary="scale"), "is a family"),
        (lambda: helm_mp.load_case("case9").table("line"), "bus, gen or branch"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(HelmError, match=message):
        call()


@pytest.mark.parametrize("a", [["Yv"] * 9, {"PQ": "Yv", "else": "Yv"}])
def test_types_and_arrays_are_saved(tmp_path, a):
    path = helm_mp.expand("case9", Model(a=a), 3).save(tmp_path / "series.json")
    assert helm_mp.load(path).extend(6).to_numpy() == pytest.approx(terms("case9", 1))


def test_types_arrays_and_numbers_say_the_same():
    case = helm_mp.load_case("case9")
    texts = {"PQ": "z*S", "PV": "z**2*S", "slack": "z*S"}
    each = {number: texts[kind] for number, kind in case.bus_types.items()} | {3: "z**3*S"}
    expected = terms(case, Model(b="conj(v)*Yv", injection=each | {"else": "S"}))
    for injection in (texts | {3: "z**3*S"}, np.array([*each.values()])):
        model = Model(b="conj(v)*Yv", injection=injection)
        assert (terms(case, Model(**model.definition())) == expected).all()


@pytest.mark.slow
def test_the_stored_voltages_are_a_seed():
    case = helm_mp.load_case("case14")
    series = helm_mp.expand(case, Model(seed="stored", b="conj(v)*Yv"), 2, digits=30)
    table = case.table("bus")
    stored = [
        float(vm) * np.exp(1j * np.radians(float(va)))
        for vm, va in zip(table["Vm"], table["Va"], strict=True)
    ]
    assert [complex(series.coefficients(k)[0]) for k in case.buses] == pytest.approx(stored)
    assert series.check_equations() < 1e-25


def test_a_table_is_exact_and_is_taken_back():
    case = helm_mp.load_case("case14")
    table = case.table("branch")
    assert table["r"][0] == Fraction("0.01938")
    same = case.with_branch(1, **{name: table[name][0] for name in ("r", "x", "b")})
    assert (same.ybus(30) == case.ybus(30)).all()


@pytest.mark.census
def test_a_pair_that_meets_the_real_axis_and_a_fold_that_passes_infinity():
    """f = z + t z (1 - z) is 2.5 at its folds, which meet at t = 4 - sqrt(15). One is far at 0."""
    found = helm_mp.locus(TWO, Model(injection="S*(z + t*z*(1 - z))"), ("-0.21", "0.39"), digits=25)
    for track in found.tracks:
        for t, z in zip(track.values, track.z, strict=True):
            t = mpmath.mpf(str(t))
            assert abs(z + t * z * (1 - z) - 2.5) < 1e-12
    longest = max(found.tracks, key=lambda track: len(track.values))
    assert len(longest.values) == 21 and not longest.z[0].imag and longest.z[-1].imag
    assert not found.singular_seeds


@pytest.mark.census
def test_the_nose_moves_as_the_load_grows():
    found = helm_mp.locus(TWO, 4, (1, 3), vary="scale")
    (track,) = found.tracks
    assert track.z == pytest.approx(2.5 / found.values) and found.best == 1
    expected = 2 * np.arccosh(np.maximum(5 / found.values - 1, 1)) / np.log(10)
    assert found.rates == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("g", "roots"), [("t**2", [2**0.5]), ("2 - (t - 1.3)**2", [1.3]), ("2 + (t - 1.3)**4", [1.3])]
)
@pytest.mark.census
def test_singular_seeds_of_formulas_that_are_not_linear(g, roots):
    """The current j 5 g at the seed makes the matrix singular at g = 2."""
    model = Model(a=f"-5*I*({g})", b=f"5*I*({g})")
    seeds = helm_mp.locus(TWO, model, (1, "1.5"), digits=30).singular_seeds
    assert [float(seed.value) for seed in seeds] == pytest.approx(roots)
    with mpmath.workdps(40):
        exact = mpmath.sqrt(2) if g == "t**2" else mpmath.mpf("1.3")
        assert seeds[0].digits >= 28 and abs(exact - seeds[0].value) < 1e-28 and seeds[0].bus == 2


@pytest.mark.census
def test_case39_has_its_best_member_and_no_singular_seed():
    found = helm_mp.locus("case39", MIX, (-1, 1))
    assert not found.singular_seeds and 0.1 < found.best < 0.4
    assert helm_mp.expand("case39", MIX.at(found.best)).stahl_set().rate() >= found.rates.max()


@pytest.mark.parametrize("metric", census([None, "rate"], None))
@pytest.mark.slow
def test_a_sweep_compares_the_members(tmp_path, metric):
    plan = {"cases": ["case9", "case14"], "models": [MIX, 3], "t": [0, 2], "digits": 30}
    swept = helm_mp.sweep(plan | ({"metric": metric} if metric else {}), tmp_path, jobs=1)
    assert [row["model"] for row in swept.rows[:3]] == ["mix (t = 0)", "mix (t = 2)", "3"]
    lines = (tmp_path / "sweep.tex").read_text().splitlines()
    (row,) = (line for line in lines if line.startswith("case14"))
    shown = [each[metric or "terms"] for each in swept.rows[3:]]
    best = f"{max(shown):.3f}" if metric else min(shown)
    assert row.count("&") == 3 and rf"\boldmath ${best}$" in row
    assert any("In all runs: $30$ digits" in line for line in lines)


@pytest.mark.census
def test_the_command(cli, tmp_path):
    TWO.save(tmp_path / "two.m")
    (tmp_path / "bend.toml").write_text('injection = "S*(z + t*z*(1 - z))"\n')
    done = cli(
        "locus two.m --model bend.toml --between -1 -0.5 --json --out a.pdf --out a.tex --out a.csv"
    )
    assert done.status == 0 and done.json["values"][0] == -1 and len(done.json["tracks"]) == 2
    assert "t = 0.5" in cli("solve two.m --model bend.toml").err


@pytest.mark.census
def test_the_folds_of_two_feeders_pass_each_other():
    two = TWO.with_new_bus(3, Qd=80).with_new_branch(1, 3, x=0.1)
    model = Model(injection={2: "S*(z + t*z*(1 - z))", "else": "z*S"})
    for track in helm_mp.locus(two, model, (0, 0.12)).tracks:
        own = track.z + track.values * track.z * (1 - track.z)
        assert np.allclose(track.z, 3.125) or np.allclose(own, 2.5)


@pytest.mark.census
def test_a_member_that_goes_to_the_low_solution_is_not_best(tmp_path):
    bend = Model("bend", injection="S*(z + t*z*(1 - z))")
    found = helm_mp.locus(TWO, bend, (1, 10))
    assert abs(helm_mp.solve(TWO, bend.at(found.best), digits=50).voltage(2)) > 0.8
    plan = {"cases": TWO.save(tmp_path / "two.m"), "models": bend, "t": [1, 2, 7.9], "digits": 50}
    assert "(9)" in helm_mp.sweep(plan, tmp_path, jobs=1).summary()


@pytest.mark.census
def test_tracks_pass_a_singular_seed_that_is_one_of_the_values():
    found = helm_mp.locus(TWO, Model(a="-5*I*t", b="5*I*t"), (0, 4), digits=6)
    assert len(found.tracks) == 2 and [x.value for x in found.singular_seeds] == [2]


@pytest.mark.census
def test_a_double_root_in_the_middle_of_a_piece_is_found():
    g = "(2 + (t - 0.305)**2)"
    (seed,) = helm_mp.locus(TWO, Model(a=f"-5*I*{g}", b=f"5*I*{g}"), (0, 1)).singular_seeds
    assert seed.value == pytest.approx(0.305, abs=1e-14)
