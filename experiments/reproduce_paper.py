"""Regenerate every table and figure of the paper, beside the published numbers.

    python experiments/reproduce_paper.py --out DIR

Exits with 1 if anything that docs/paper.md lists as reproduced misses its tolerance.
"""

import argparse
import csv
import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from common import timed
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from paper_report import Report

import helm_mp

PUBLISHED = Path(__file__).parent / "published"
PUBLISHED_STYLE = {"color": "#D55E00", "fillstyle": "none", "markersize": 4, "markeredgewidth": 0.6}
CASES = ("case9", "case14", "case30", "case39", "case57", "case118", "case300")
STATISTICS = ("minimum", "p25", "median", "p75", "maximum")


def published(name: str) -> list[dict[str, str]]:
    with (PUBLISHED / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def columns(name: str, *keys: str) -> np.ndarray:
    return np.array([[float(row[key]) for key in keys] for row in published(name)])


@cache
def papers_case(name: str) -> helm_mp.Case:
    """As in MATPOWER 4.1, where case9 had all its generators at 1 p.u."""
    tables = helm_mp.load_case(name).to_numpy() | {"name": name}
    if name == "case9":
        tables["gen"][:, 5] = 1
    return helm_mp.load_case(tables)


def errors(name: str, model: str, printed_order: int) -> tuple[float, float]:
    """The residual and Delta at the tables' "[n/n]", which is the convergent from n + 1 terms."""
    case = papers_case(name)
    solution = helm_mp.solve(case, model, ((printed_order + 1) // 2, printed_order // 2))
    reference = helm_mp.newton(case, tol=1e-8)
    return solution.residual, np.abs(solution.voltages - reference.voltages).max()


def both(*quantities: str) -> list[str]:
    """The headers of a published column and of ours, for each quantity."""
    return [f"{name}, {source}" for name in quantities for source in ("published", "helm_mp")]


def side_by_side(height: float = 4.2) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(11, height), layout="constrained")
    return figure, list(figure.subplots(1, 2))


def results_table(report: Report) -> None:
    report.heading("The results table")
    rows, worst = [], 0.0
    for row in published("results_table"):
        name, model = row["case"], re.sub(r"(subr.)", r"\1-paper", row["model"])
        case = papers_case(name)
        if model == "matpower":
            ours = f"{helm_mp.newton(case, tol=1e-8).residual:.4e}", ""
            seconds = min(timed(lambda c=case: helm_mp.newton(c, tol=1e-8)) for _ in range(10))
        else:
            found = errors(name, model, 15)
            ours = f"{found[0]:.4e}", f"{found[1]:.4e}"
            seconds = min(
                timed(lambda c=case, m=model: helm_mp.solve(c, m, (8, 7))) for _ in range(10)
            )
            if model != "subr1-paper" or name in ("case9", "case30"):
                wanted = np.array([float(row["residual"]), float(row["delta"])])
                worst = np.max([worst, *(np.abs(found - wanted) / (1e-3 * wanted + 2e-13))])
        label = "Newton" if model == "matpower" else model
        rows.append(
            (
                name,
                label,
                row["residual"],
                ours[0],
                row["delta"],
                ours[1],
                row["seconds"],
                f"{seconds:.4f}",
            )
        )
    report.at_most("37 rows: all but five of Subr. 1, in units of 0.1 % + 2e-13", worst, 1)
    report.text(
        'The printed "[15/15]" is [8/7]. Newton is stopped at 1e-8, and its residual is below '
        "that only by chance. The published times are from another machine and language."
    )
    report.table(("case", "model", *both("residual", "Delta", "seconds")), rows)


def subr1_tables(report: Report) -> None:
    report.heading("Subr. 1")
    rows = []
    for row in published("subr1_tables"):
        found = errors(row["case"], "subr1-paper", int(row["printed_order"].split("/")[0]))
        rows.append(
            (
                row["case"],
                row["printed_order"],
                row["residual"],
                f"{found[0]:.1e}",
                row["delta"],
                f"{found[1]:.1e}",
            )
        )
    matching = [row[2] == row[3] and row[4] == row[5] for row in rows[:4]]
    report.check(
        "Subr. 1 on case9, its table up to [20/20]",
        f"{sum(matching)} rows",
        "4 rows",
        all(matching),
    )
    best = min(errors("case39", "subr1-paper", n)[0] for n in range(5, 61, 5))
    report.check("Subr. 1 on case39, best up to 61 terms", f"{best:.2g}", "above 0.1", best > 0.1)
    report.text(
        "The digits match where every set point is 1, as in case9 and case30, until rounding "
        "shows. "
        "Elsewhere this is the nearest reading that was found, and its digits do NOT match."
    )
    report.table(("case", "printed order", *both("residual", "Delta")), rows)


def overlay(ax: Axes, x: np.ndarray, theirs: np.ndarray, ours: np.ndarray, every: int = 1) -> None:
    ax.plot(x, ours, color="#0072B2", linewidth=1)[0].set_label("helm_mp")
    marks = ax.plot(x[::every], theirs[::every], "o", **PUBLISHED_STYLE)
    marks[0].set_label("published")
    ax.grid(linewidth=0.4, alpha=0.4)
    ax.legend(fontsize="small", title="minimum, quartiles, maximum", title_fontsize="small")


def spread(magnitudes: np.ndarray, ranks: list[tuple[int, int]]) -> np.ndarray:
    """In each row, the means of these pairs of sorted values, counted from 1."""
    ordered = np.sort(magnitudes, axis=1)
    return np.array([(ordered[:, a - 1] + ordered[:, b - 1]) / 2 for a, b in ranks]).T


def without_slack(case: helm_mp.Case, table: np.ndarray) -> np.ndarray:
    return np.abs(table[:, [kind != "slack" for kind in case.bus_types.values()]])


def poles_and_coefficients(report: Report) -> None:
    report.heading("case300: poles and coefficients")
    (pole_figure, pole_axes), (size_figure, size_axes) = side_by_side(6.2), side_by_side()
    for model, window, pole_ax, size_ax in zip((1, 4), (1.1, 4), pole_axes, size_axes, strict=True):
        series = helm_mp.expand("case300", model, 101, digits=150)
        approximant = series.pade(bus=9, order=(50, 50))
        theirs = columns(f"poles_model{model}", "re", "im") @ [1, 1j]
        distances = np.abs(theirs[:, None] - approximant.to_numpy())
        farthest = max(distances.min(axis=0).max(), distances.min(axis=1).max())
        report.at_most(f"All 50 poles of Model {model}", farthest, 6e-6)
        pole_ax.plot(theirs.real, theirs.imag, "s", label="published poles", **PUBLISHED_STYLE)
        approximant.plot(pole_ax, window)
        for inset in pole_ax.child_axes:
            inset.plot(theirs.real, theirs.imag, "s", **PUBLISHED_STYLE)

        sizes = columns(f"coefficients_model{model}", *STATISTICS)
        magnitudes = without_slack(series.case, series.to_numpy()[: len(sizes)])
        ours = spread(magnitudes, [(1, 1), (75, 75), (149, 150), (225, 225), (299, 299)])
        report.at_most(
            f"Coefficients of Model {model}, relative", np.abs(ours / sizes - 1).max(), 4e-10
        )
        overlay(size_ax, np.arange(len(sizes)), sizes, ours)
        size_ax.set(yscale="log", xlabel="n", ylabel="|V[n]|", title=f"case300, Model {model}")
    report.text("The paper's \"Bus 8\" is the eighth PQ bus, MATPOWER's bus 9. 150 digits.")
    report.figure("poles", pole_figure)
    report.figure("coefficients", size_figure)


def convergence(report: Report) -> None:
    report.heading("case300: convergence at 200 digits")
    study = helm_mp.study("case300", digits=200)
    steps = study.runs[0].convergence
    report.at_most(
        f"Model 1's residual at [{len(steps)}/{len(steps)}]", steps[-1]["residual"], 1e-8
    )
    in_double = helm_mp.solve("case300", model=1)
    report.check("Model 1 in double", in_double.status, "not_converged", in_double.residual > 1)
    report.text("The paper says that Model 1 converges at 200 digits, and gives no numbers.")
    orders = (*range(25, len(steps), 25), len(steps))
    rows = [(n, *(f"{steps[n - 1][key]:.2e}" for key in ("residual", "delta"))) for n in orders]
    report.table(("order", "residual, helm_mp", "Delta, helm_mp"), rows)
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    study.plot(figure.add_subplot())
    report.figure("convergence", figure)


def case39_pq(report: Report) -> None:
    report.heading("case39PQ: two solutions")
    case = helm_mp.load_case("case39").to_pq()
    newton, helm = helm_mp.newton(case), helm_mp.solve(case, "trias")
    down = newton.trace()
    traces = {"helm": helm_mp.trace(case, "trias"), "matpower": down}
    figure, axes = side_by_side()
    for (name, trace), ax in zip(traces.items(), axes, strict=True):
        theirs = columns(f"case39pq_{name}", *STATISTICS)
        ours = spread(
            without_slack(case, trace.to_numpy()), [(1, 1), (10, 11), (19, 20), (29, 30), (38, 38)]
        )
        if name == "helm":
            report.at_most(
                "HELM's curve: minimum, median, maximum", np.abs(ours - theirs)[:, ::2].max(), 1e-6
            )
        else:
            report.at_most(
                "Newton's curve, z from 1 to 0.01", np.abs(ours - theirs)[:-1].max(), 1e-9
            )
        overlay(ax, trace.z, theirs, ours, every=4)
        title = "case39PQ, HELM" if name == "helm" else "case39PQ, Newton's solution followed down"
        ax.set(xlabel="load factor", ylabel="|V| (p.u.)", title=title)
    report.check(
        "The voltage vanishes at bus", down.vanishing_buses, [38], down.vanishing_buses == [38]
    )
    stable = [bus for bus, slope in newton.dv_dq().items() if slope > 0]
    report.check("Buses with normal dV/dQ in Newton's solution", stable, [32], stable == [32])
    count = sum(slope > 0 for slope in helm.dv_dq().values())
    report.check("Number of buses with normal dV/dQ in HELM's", count, 38, count == 38)
    report.figure("case39pq", figure)
    report.text(f"HELM's solution is stable at {count} of 38 buses, and Newton's at {len(stable)}.")


def complex_paths(report: Report) -> None:
    report.heading("Two questions that take complex z")
    way = helm_mp.follow("case300", 1, "auto", certify=True)
    report.text(f"Model 1 on case300: {way.certificate}")
    report.check("Model 1's path is proved", way.certificate.path, True, way.certificate.path)
    gap = np.abs(way.voltages - helm_mp.solve("case300", tol=1e-12).voltages).max()
    report.at_most("The distance of its end from the operating solution", gap, 1e-10)
    way.plot(ax := Figure(figsize=(10, 5), layout="constrained").add_subplot())
    report.figure("path_model1", ax.figure)

    case = helm_mp.load_case("case39").to_pq()
    down = helm_mp.follow(case, "trias", [1, 0.1], start=(start := helm_mp.newton(case)))
    points = helm_mp.follow(case, "trias", [1], start=start).branch_points()
    report.table(("Re z", "Im z"), [(f"{x.z.real:.8f}", f"{x.z.imag:.8f}") for x in points])
    gap = min(abs(point.z - (0.58311537 + 0.05694775j)) for point in points)
    report.at_most("case39PQ: a fold's distance from 0.58311537 + 0.05694775i", gap, 1e-8)
    report.check("Real z passes between that pair", down.is_real, True, down.is_real)
    down.plot(ax := Figure(figsize=(10, 5), layout="constrained").add_subplot(), bus=38)
    report.figure("path_case39pq", ax.figure)


def conversions(report: Report) -> None:
    report.heading("All seven cases, converted to PQ")
    rows, elsewhere = [], []
    for name in CASES:
        case = papers_case(name).to_pq()
        helm = helm_mp.solve(case, "trias")
        distance = np.abs(helm.voltages - helm_mp.newton(case).voltages).max()
        if helm.status == "converged" and distance > 1e-6:
            elsewhere.append(name)
        rows.append(
            (
                case.name,
                helm.status,
                helm.order,
                f"{helm.residual:.1e}",
                f"{distance:.1e}",
                f"{np.abs(helm.voltages).max():.2f}",
            )
        )
    wanted = ["case39", "case118"]
    report.check(
        "HELM converges to another solution than Newton's on",
        elsewhere,
        wanted,
        elsewhere == wanted,
    )
    failed = [row[0] for row in rows if row[1] != "converged"]
    report.check("HELM does not converge on", failed, ["case300PQ"], failed == ["case300PQ"])
    report.text(
        "The paper says that only case39PQ differs from Newton's solution. Every column is ours."
    )
    report.table(("case", "status", "order", "residual", "from Newton", "highest |V|"), rows)

    case = helm_mp.load_case("case300").to_pq(digits=400)
    points = helm_mp.expand(case, "trias", digits=50).branch_points()
    high = helm_mp.solve(case, "trias", (120, 120), digits=400)
    report.text(
        "case300PQ's nearest branch points are at z = "
        f"{' and '.join(f'{p.z.real:.6f}' for p in points)}. "
        "The positive one is a fold: the real solution that starts at no load ends there, at any "
        f"precision. At 400 digits [120/120] has {high.right_decimals} right decimals, and its "
        f"residual is still {high.residual:.1e}."
    )


SECTIONS = (
    results_table,
    subr1_tables,
    poles_and_coefficients,
    convergence,
    case39_pq,
    complex_paths,
    conversions,
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    # The paper's own rows include approximants that double precision cannot carry.
    warnings.filterwarnings("ignore", "The precision is too low", helm_mp.HelmWarning)
    report = Report(folder)
    for section in SECTIONS:
        section(report)
    print(f"{report.misses} of {len(report.checks)} checks missed. See {report.write()}")
    return int(report.misses > 0)


if __name__ == "__main__":
    raise SystemExit(main())
