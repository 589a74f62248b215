"""One seeded comparison. All that it asks of helm_mp is run from text, which then reproduces it."""

import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from helm_mp import HelmError, HelmWarning

Verdict = Literal["agreed", "refused", "undecided", "disagreed"]


class DisagreementError(Exception):
    pass


class UndecidedError(Exception):
    """The second route has no answer of its own for this input."""


class Trial:
    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.lines: list[str] = []
        self._names: dict[str, Any] = {}
        self.run("import helm_mp as h")

    def run(self, line: str) -> None:
        self.lines.append(line)
        exec(line, self._names)

    def let(self, name: str, expression: str) -> Any:
        self.run(f"{name} = {expression}")
        return self._names[name]

    def expect(self, holds: object, otherwise: str) -> None:
        if not holds:
            raise DisagreementError(otherwise)

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def between(self, low: float, high: float, decimals: int = 3) -> float:
        return round(float(self.rng.uniform(low, high)), decimals)

    def small(self, least: float, most: float) -> float:
        """Evenly on a logarithmic scale, to two digits."""
        return float(f"{np.exp(self.rng.uniform(np.log(least), np.log(most))):.1e}")

    def precision(self) -> str:
        """Keyword arguments that choose a backend."""
        return self.pick("", "", ", digits=30", ", digits=45", ", digits=30, backend='mpmath'")


@dataclass(frozen=True)
class Finding:
    route: str
    seed: int
    verdict: Verdict
    reason: str
    lines: list[str]

    def __str__(self) -> str:
        reason = self.reason.strip().replace("\n", "\n# ")
        return "\n".join([f"# {self.route}, seed {self.seed}", *self.lines, f"# {reason}", ""])


def attempt(route: Callable[[Trial], None], seed: int) -> Finding:
    """A refusal is no disagreement, but any other exception is one."""
    trial = Trial(seed)
    verdict: Verdict = "disagreed"
    reason = ""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HelmWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            route(trial)
            verdict = "agreed"
        except HelmError as error:
            verdict, reason = "refused", str(error)
        except UndecidedError as error:
            verdict, reason = "undecided", str(error)
        except DisagreementError as error:
            reason = str(error)
        except Exception:
            reason = traceback.format_exc(limit=-3)
    return Finding(route.__name__, seed, verdict, reason, trial.lines)
