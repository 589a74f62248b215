"""Every kind of figure and table in a two-column IEEEtran document, to be judged by eye.

Run `python experiments/gallery.py FOLDER`. It needs pdflatex with IEEEtran, booktabs and pgfplots,
and fails if a box is overfull.
"""

import subprocess
import sys
import warnings
from pathlib import Path

import helm_mp

SIX = (1, 2, 3, 4, "canonical", "subr2")
OPENING = r"""\documentclass[conference]{IEEEtran}
\usepackage{graphicx,booktabs,pgfplots}\pgfplotsset{compat=1.16}
\begin{document}\raggedbottom
"""


def exhibits(folder, case, bus):
    """Write the files for one case, and give their paths."""
    series = [helm_mp.expand(case, model, digits=80) for model in SIX]
    series[3].stahl_set()
    for name, options in {
        "one": {"models": [4]},
        "six": {"models": SIX},
        "kinds": {"models": [1, 4], "approximant": ["pade", "vector"]},
    }.items():
        out = folder / f"{case}-{name}"
        helm_mp.study(case, digits=60, order=25, **options).save(out, width=3.5)
        yield out / "convergence.pdf"
        yield from [out / "coefficients.pdf"] * (name != "kinds")
        yield from [out / "convergence.tex", out / "poles_model4.pdf"] * (name == "one")
    overlay = [each.pade(bus, 25) for each in series]
    yield helm_mp.save_poles(overlay, folder / f"{case}-overlay.pdf", width=3.5)
    yield helm_mp.save_poles(overlay[::3], folder / f"{case}-overlay.tex", width=3.5)
    results = {
        "flow": helm_mp.solve(case),
        "nose": helm_mp.collapse(case, sensitivities=True),
        "limits": helm_mp.collapse(case, q_limits=True),
        "regulators": helm_mp.collapse(case, regulators=True),
        "qv": helm_mp.collapse(case, reactive_bus=bus),
        "outages": helm_mp.outages(case, range(1, 10), q_limits=True, certify=case == "case9"),
        "trace": helm_mp.trace(case, 1, 3),
        "path": helm_mp.follow(case, 1, [0, 0.5 + 0.3j, 1]),
        "series": helm_mp.expand(case, 4, 12),
        "portrait": helm_mp.portrait(case, 1, bus, 20, stahl=True),
    }
    if case == "case9":
        results["solutions"] = helm_mp.solutions(case)
        results["spikes"] = helm_mp.trace("case300", 1, 15, digits=60)
        plan = {"cases": case, "models": SIX, "orders": [2, 4, 8]}
        swept = helm_mp.sweep(plan, folder / "sweep", width=3.5)
        yield from (path for path in swept.files if path.suffix in (".pdf", ".tex"))
    for name, result in results.items():
        for ending in ("pdf", "tex"):
            if ending in result.formats:
                yield result.save(folder / f"{case}-{name}.{ending}", width=3.5)


def main(folder):
    lines = [OPENING]
    for case, bus in (("case9", 5), ("case118", 44)):
        for path in exhibits(folder, case, bus):
            command = r"\input" if path.suffix == ".tex" else r"\includegraphics[width=\linewidth]"
            lines.append(rf"\noindent{command}{{{path.relative_to(folder)}}}\par\bigskip")
    (folder / "gallery.tex").write_text("\n".join([*lines, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "gallery"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    sys.exit("\n".join(line for line in log.splitlines() if line.startswith("Overfull")) or 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", helm_mp.HelmWarning)
    main(Path(sys.argv[1]))
