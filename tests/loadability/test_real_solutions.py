"""The search for all real solutions, against published counts and sympy's exact roots."""

import numpy as np
import pytest
import sympy
from support import branch, bus, census, extended_grid, generator, grid

import helm_mp
from helm_mp.loadability.solution_search import SolutionSearch
from helm_mp.workflows import real_solutions


def small_grid(seed):
    """Two or three buses, whose loads may be negative or missing, and whose lines may be ideal."""
    rng, size = np.random.default_rng(seed), 2 + (seed % 4 > 0)
    kinds = [3, *(int(kind) for kind in rng.choice([1, 1, 2], size - 1))]
    loads = rng.integers(-6, 7, (size, 2)) * 10 * (rng.random((size, 1)) > 0.15)
    links = [(1, 2), (2, 3), (1, 3)][: 1 if size == 2 else 2 + seed % 2]
    return grid(
        [bus(k + 1, kind, *loads[k].tolist()) for k, kind in enumerate(kinds)],
        [generator(k + 1, 10) for k, kind in enumerate(kinds) if kind > 1],
        [branch(*ends, int(rng.integers(3)) / 20, int(rng.integers(1, 5)) / 10) for ends in links],
    )


def exact_solutions(tables):
    """All real roots, from a Gröbner basis in which one mixture of the unknowns gives the rest."""
    size, rational = len(tables["bus"]), lambda x: sympy.Rational(str(x))
    unknowns, t = sympy.symbols(f"x:{2 * size - 2}", real=True), sympy.Symbol("t", real=True)
    v = [
        sympy.S.One,
        *(a + sympy.I * b for a, b in zip(unknowns[::2], unknowns[1::2], strict=True)),
    ]
    currents, equations = [0] * size, [t - sum(3**k * x for k, x in enumerate(unknowns))]
    for i, j, r, x, *_ in tables["branch"]:
        flow = (v[i - 1] - v[j - 1]) * sympy.expand_complex(
            1 / (rational(r) + sympy.I * rational(x))
        )
        currents[i - 1], currents[j - 1] = currents[i - 1] + flow, currents[j - 1] - flow
    for k, (_, kind, p, q, *_) in list(enumerate(tables["bus"]))[1:]:
        re, im = sympy.expand(100 * v[k] * sympy.conjugate(currents[k])).as_real_imag()
        square = sympy.expand(v[k] * sympy.conjugate(v[k]))
        equations += [re + p, im + q] if kind == 1 else [re + p - 10, square - 1]
    *linear, last = sympy.groebner(equations, *unknowns, t, order="grevlex").fglm("lex").exprs
    formulas = sympy.solve(linear, unknowns)
    roots = [root.evalf(150) for root in sympy.Poly(last, t).real_roots()]
    return [[x.subs(formulas).subs(t, root).evalf(60).expand() for x in v] for root in roots]


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_two_and_three_buses_have_exactly_the_roots_of_sympy(seed):
    tables = small_grid(seed)
    exact = exact_solutions(tables)
    found = helm_mp.solutions(
        tables, digits=40, certify=True, backend=("flint", "mpmath")[seed % 2]
    )
    assert found.search_finished and len(found) == len(exact) > 1
    for root in exact:
        ours = found[int(np.abs(found.to_numpy() - np.array(root, complex)).max(axis=1).argmin())]
        gaps = [
            sympy.Float(x.real, 60) + sympy.I * sympy.Float(x.imag, 60) - y
            for x, y in zip(ours.voltages, root, strict=True)
        ]
        assert max(map(abs, gaps)) < sympy.Float(ours.certificate.radius) < 1e-37
        assert ours.zero_voltage_buses == [k + 1 for k, x in enumerate(root) if abs(x) < 1e-50]
        assert ours.right_decimals >= 37


@pytest.mark.parametrize(
    ("name", "count"),
    census(
        [("case4gs", 4), ("case6ww", 6), ("case9", 8), ("case14", 30), ("case33bw", 16)],
        "case4gs",
        "case6ww",
        "case9",
    ),
)
@pytest.mark.slow
def test_the_published_counts(name, count):
    case = helm_mp.load_case(name)
    for row in (8, 9, 10, 14, 15) if name == "case14" else ():
        case = case.with_branch(row, r="5e-4")
    found = helm_mp.solutions(case, certify=True)
    assert len(found) == count and found.search_finished and "lower bound" in found.summary()
    assert all(x.certificate.verified for x in found)
    assert [x.operating for x in found] == [True] + [False] * (count - 1)
    assert (
        found[0].negative_dv_dq == 0
        and max(abs(found[0].voltages - helm_mp.solve(case).voltages)) < 1e-7
    )
    assert [x.certify_path().path for x in found] == [x.operating for x in found]


def test_a_zero_voltage_is_marked():
    case = helm_mp.new_case().with_new_bus(2).with_new_branch(1, 2, r=0.1, x=0.3)
    found = helm_mp.solutions(case)
    assert [x.voltage(2) for x in found] == [1, 0] and found[1].zero_voltage_buses == [2]
    assert found[1].losses.real == pytest.approx(100) and "Kirchhoff" in found.summary()


def test_a_grid_with_every_kind_of_element_and_one_with_a_single_bus():
    found = helm_mp.solutions(extended_grid(), certify=True, digits=25)
    assert len(found) > 1 and all(x.certificate.verified and x.residual < 1e-22 for x in found)
    assert len(helm_mp.solutions(helm_mp.new_case(), certify=True)) == 1


@pytest.mark.slow
def test_the_same_solution_twice_is_not_proved_to_be_two():
    found = helm_mp.solutions("case4gs")._view.subject.found
    twice = [*found, helm_mp.solutions("case4gs")._view.subject.found[1]]
    real_solutions._certify(twice)
    assert [x.solved.certificate.verified for x in twice] == [True, False, True, True, False]


def test_a_time_limit_and_an_interruption_keep_what_was_found(monkeypatch):
    stopped = helm_mp.solutions("case14", time_limit=0)
    assert len(stopped) == 1 and not stopped.search_finished and "time limit" in stopped.summary()
    arrive = SolutionSearch._arrive

    def interrupt(search, *arguments):
        arrive(search, *arguments)
        if len(search.voltages) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(SolutionSearch, "_arrive", interrupt)
    stopped = helm_mp.solutions("case14")
    assert len(stopped) == 3 and not stopped.search_finished and "interrupted" in stopped.summary()


def test_a_large_grid_gets_its_nearest_low_solutions():
    with pytest.warns(helm_mp.HelmWarning, match="will not finish"):
        found = helm_mp.solutions("case118")
    distances = np.abs(found.to_numpy() - found[0].voltages).max(axis=1)
    assert not found.search_finished and len(found) > 10 and list(distances) == sorted(distances)
    assert all(x.residual < 1e-10 and min(abs(x.voltages)) < 0.7 for x in found.solutions[1:])


@pytest.mark.slow
def test_the_command(cli, tmp_path):
    report = cli("solutions case4gs --certify --json --out a.png --out a.csv --out a.tex").json
    assert report["search_finished"] and len(report["solutions"]) == 4
    assert all({"buses", "residual", "operating"} < {*x} for x in report["solutions"])
    assert all(x["certificate"]["verified"] for x in report["solutions"])
    helm_mp.load_case("case9").scaled(3).save("heavy.m")
    assert "no operating point" in cli("solutions heavy.m").err
