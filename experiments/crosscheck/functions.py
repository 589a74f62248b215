"""Random functions of z, as text that both a model and sympy can read."""

import cmath
import re
from collections.abc import Callable
from dataclasses import dataclass

from .trial import Trial


@dataclass(frozen=True)
class Function:
    text: str
    #: Its value at the end of the straight way from z = 0.
    along_the_way: Callable[[complex], complex]
    branch_points: tuple[complex, ...] = ()

    def is_blocked(self, z: complex) -> bool:
        """Whether a branch point lies on the straight way to z."""
        return any(abs((z / x).imag) < 1e-12 and (z / x).real > 1 for x in self.branch_points)


def branching(trial: Trial) -> Function:
    """A power or a logarithm that is analytic from z = 0 to 1."""
    c = trial.pick(trial.between(-3, -0.3, 2), trial.between(0.2, 0.9, 2))
    exponent = trial.pick(0.5, 0.5, 1.5, -0.5, 0.25, None)
    if exponent is None:
        return Function(f"log(1 - {c}*z)", lambda z: cmath.log(1 - c * z), (1 / c,))
    return Function(f"(1 - {c}*z)**{exponent}", lambda z: complex(1 - c * z) ** exponent, (1 / c,))


def conjugate_pair(trial: Trial) -> Function:
    """A root with two branch points, between which the real axis passes."""
    a, b = trial.pick(-1, 1, 1) * trial.between(0.4, 2, 2), trial.small(0.02, 1)
    exponent, points = trial.pick(0.5, 0.5, 0.25), (1 / complex(a, b), 1 / complex(a, -b))
    return Function(
        f"((1 - {a}*z)**2 + ({b}*z)**2)**{exponent}",
        lambda z: (1 - z / points[0]) ** exponent * (1 - z / points[1]) ** exponent,
        points,
    )


def combined(trial: Trial, first: Function, second: Function) -> Function:
    weight = trial.pick(1, -0.5, 0.01)
    return Function(
        f"{first.text} + {weight}*{second.text}",
        lambda z: first.along_the_way(z) + weight * second.along_the_way(z),
        first.branch_points + second.branch_points,
    )


def load_factor(trial: Trial, nose: float) -> Function:
    """From 0 at z = 0 to 1 at z = 1. It may come close to the nose on the way, or pass it."""
    kind = trial.pick("line", "hump", "hump", "branching", "faint", "wave", "winding")
    if kind == "line":
        return Function("z", lambda z: z)
    if kind == "hump":
        peak = max(nose * (1 + trial.pick(-1, -1, 1) * trial.small(1e-4, 0.3)), 1)
        k = round(2 * peak - 1 + 2 * (peak**2 - peak) ** 0.5, 6)
        return Function(f"(z + {k}*z*(1 - z))", lambda z: z + k * z * (1 - z))
    if kind == "wave":
        k = trial.between(0.05, 0.3, 2)
        return Function(
            f"(z + {k}*sin(pi*z/2)**2*(1 - z))",
            lambda z: z + k * cmath.sin(cmath.pi * z / 2) ** 2 * (1 - z),
        )
    if kind == "winding":
        c = trial.between(0.3, 2, 2)
        return Function(
            f"(z*sqrt(((1 + {c}*z)/(1 + {c}))**3))",
            lambda z: z * complex((1 + c * z) / (1 + c)) ** 1.5,
            (-1 / c,),
        )
    inner = branching(trial)
    f, points = inner.along_the_way, inner.branch_points
    if kind == "faint":
        text = f"(z + 0.001*z*(1 - z)*{inner.text})"
        return Function(text, lambda z: z + 0.001 * z * (1 - z) * f(z), points)
    start, end = (inner.text.replace("z", x) for x in "01")
    text = f"(({inner.text} - {start})/({end} - {start}))"
    return Function(text, lambda z: (f(z) - f(0)) / (f(1) - f(0)), points)


def two_spellings(trial: Trial) -> tuple[str, str]:
    """Of one function that is zero at z = 0."""
    c, power = trial.between(0.1, 0.9, 2), trial.pick(1, 2, 3)
    plain = trial.pick(
        f"log(1 + {c}*z)", f"sin({c}*z)", f"(exp({c}*z) - 1)", f"(sqrt(1 + {c}*z) - 1)",
        f"atan({c}*z)", f"(z + {c}*z**2)",
    )  # fmt: skip
    other = trial.pick(
        f"z*({plain}/z)",
        f"({plain}*z**{power})/z**{power}",
        f"({plain}**2/{plain})",
        f"({plain}*sin(z)/sin(z))",
        f"log(exp({plain}))",
        f"(({plain} + 1e20) - 1e20)",
        f"({plain}*(sin(z)**2 + cos(z)**2))",
        plain.replace(str(c), f"({round(100 * c)}/100)"),
    )
    return plain, other


def in_mpmath(text: str) -> str:
    """With its decimals at mpmath's precision."""
    return re.sub(r"\d+\.\d+", r"mpmath.mpf('\g<0>')", text)
