"""The arguments that commands share."""

import re
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from helm_mp.core.errors import HelmError

_MODELS = (
    "1, 2, 3, 4, canonical, load, subr1, subr1-paper, subr2, subr2-paper, trias, trias-patent, or "
    "your own as FILE.toml"
)
_ORDER = "The true Padé order, from L + M + 1 terms. One number means L = M."


def _check_width(width: float | None) -> float | None:
    from helm_mp.report.figures import read_layout

    return read_layout(width).width


Case = Annotated[str, Argument(metavar="CASE", help="A stock name such as case300, or a path.")]
Model = Annotated[str | None, Option("--model", metavar="M", help=f"{_MODELS}.")]
Models = Annotated[list[str] | None, Option("--model", metavar="M", help=f"{_MODELS}. May repeat.")]
Order = Annotated[str | None, Option("--order", metavar="L/M", help=_ORDER)]
Orders = Annotated[list[str], Option("--order", metavar="L/M", help=f"{_ORDER} May repeat.")]
Bus = Annotated[int | None, Option("--bus", metavar="N", help="A bus, by its number in the case.")]
Digits = Annotated[
    str | None,
    Option("--digits", metavar="D", help="The working precision, or auto. Without it, double."),
]
FixedDigits = Annotated[
    str | None, Option("--digits", metavar="D", help="The working precision. Without it, double.")
]
RootDigits = Annotated[
    str | None,
    Option("--digits", metavar="D", help="The working precision; by default what is needed."),
]
Backend = Annotated[
    str | None,
    Option(
        "--backend", metavar="NAME", help="double, mpmath, or flint (the default with --digits)."
    ),
]
Tolerance = Annotated[
    str | None, Option("--tol", metavar="T", help="The residual to reach, per unit.")
]
Jobs = Annotated[
    int | None,
    Option("--jobs", metavar="N", help="Cores to use; by default all."),
]
ToPq = Annotated[
    bool, Option("--to-pq", help="First make PV buses PQ, at their solved reactive power.")
]
Zip = Annotated[
    str | None,
    Option(
        "--zip",
        metavar="P,I,Z",
        help="Each load's shares of constant power, current and impedance.",
    ),
]
Slack = Annotated[
    str | None,
    Option(
        "--slack", metavar="pmax", help="Share the imbalance among the generators, by their Pmax."
    ),
]
Window = Annotated[
    str | None,
    Option("--window", metavar="W", help="The plot's half-width, or xmin,xmax,ymin,ymax."),
]
BranchPoints = Annotated[
    bool, Option("--branch-points", help="Also find the nearest branch points.")
]
Stahl = Annotated[
    bool, Option("--stahl", help="Also find Stahl's set, and the rate that it predicts.")
]
_KINDS = "How the series is summed, such as pade, vector, quadratic or conformal."
Approximant = Annotated[str | None, Option("--approximant", metavar="KIND", help=_KINDS)]
Approximants = Annotated[
    list[str] | None, Option("--approximant", metavar="KIND", help=f"{_KINDS} May repeat.")
]
QLimits = Annotated[bool, Option("--q-limits", help="Make PV buses PQ at their reactive limits.")]
Regulators = Annotated[
    bool, Option("--regulators", help="Reactive limits that a bus can leave again, as real ones.")
]
LoadBuses = Annotated[
    list[int] | None,
    Option("--load-bus", metavar="N...", help="Only the loads at these buses grow."),
]
Target = Annotated[
    str | None,
    Option(
        "--target", metavar="CASE2", help="Move the injections from CASE at 0 through CASE2 at 1."
    ),
]
CertifyFold = Annotated[bool, Option("--certify", help="Prove that a fold lies within a radius.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Width = Annotated[
    float | None,
    Option(
        "--width",
        metavar="INCHES",
        callback=_check_width,
        help="Lay figures out for this width: 3.5 for a column.",
    ),
]
Top = Annotated[
    int | None,
    Option(
        "--top", metavar="N", min=1, help="Show only a ranked table's first N rows, also in tex."
    ),
]
NoTitle = Annotated[bool, Option("--no-title", help="Leave a figure's title to its caption.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, with every digit.")]
Files = Annotated[
    list[Path] | None,
    Option(
        "--out", metavar="FILE", help="Write this file, in the format of its ending. May repeat."
    ),
]


def read_digits(text: str | None) -> int | Literal["auto"] | None:
    if text is None:
        return None
    if text.strip().lower() == "auto":
        return "auto"
    try:
        return int(text)
    except ValueError:
        raise HelmError(
            f"--digits {text[:40]!r} is not understood: give a whole number, or auto."
        ) from None


def read_fixed_digits(text: str | None) -> int | None:
    digits = read_digits(text)
    if digits == "auto":
        raise HelmError(
            "--digits auto needs an order or a tolerance to aim at: give a number here."
        )
    return digits


def with_lists_unfolded(arguments: list[str]) -> list[str]:
    """`--load-bus 5 7` and `--load-bus 5,7` as `--load-bus 5 --load-bus 7`, which Typer takes."""
    unfolded: list[str] = []
    flag = None
    for word in arguments:
        if flag and re.fullmatch(r"[0-9]+(,[0-9]+)*,?", word):
            repeated = [x for number in word.rstrip(",").split(",") for x in (flag, number)]
            unfolded += repeated[unfolded[-1] == flag :]
        else:
            flag = word if word in ("--load-bus", "--row") else None
            unfolded.append(word)
    return unfolded
