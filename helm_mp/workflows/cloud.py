"""The poles of all buses together."""

from dataclasses import dataclass

import numpy as np

from helm_mp.backends import Array, Backend
from helm_mp.core.errors import HelmError, warn
from helm_mp.core.limits import Order
from helm_mp.core.progress import progress
from helm_mp.core.wording import option
from helm_mp.grid.case import SLACK
from helm_mp.precision import search
from helm_mp.singularities.pole_cloud import MOST_DIGITS, Poles, poles_of_all
from helm_mp.solvers import tuning
from helm_mp.workflows.checked_rational import LEAST_DIGITS
from helm_mp.workflows.coefficients import Origin
from helm_mp.workflows.series import VoltageSeries

# A cloud with automatic digits is good enough when every pole has this many right ones.
_WANTED_DIGITS = MOST_DIGITS - 2


@dataclass(frozen=True)
class Cloud:
    #: That of the series that was asked; and the arithmetic that it took.
    origin: Origin
    backend: Backend
    order: Order
    #: The bus of each row of the poles.
    buses: list[int]
    poles: Poles

    @property
    def is_present(self) -> Array:
        return np.isfinite(self.poles.z)

    @property
    def least_digits(self) -> int:
        return int(self.poles.digits[self.is_present].min(initial=MOST_DIGITS))

    @property
    def noisy(self) -> int:
        """How many poles are visibly out of place."""
        return int(np.sum(self.poles.digits[self.is_present] < LEAST_DIGITS))

    @property
    def noise_message(self) -> str:
        return (
            f"The precision is too low for [{self.order[0]}/{self.order[1]}]: in {self.backend}, "
            f"{self.noisy} of {self.is_present.sum()} poles are rounding noise. Use more digits, "
            f"or {option('digits', 'auto')}."
            if self.noisy
            else ""
        )


def _cloud(series: VoltageSeries, owner: VoltageSeries, order: Order) -> Cloud:
    topology = series.topology
    terms = sum(order) + 1
    blocks = []
    is_free = topology.per_bus(topology.kinds) != SLACK
    nodes = topology.per_bus(np.arange(topology.size))[is_free]
    starts = range(0, max(len(nodes), 1), tuning.BLOCK_BUSES)
    fine = series.finer
    with progress("Poles", len(starts)) as advance:
        for start in starts:
            table, better = (
                x.columns(nodes[start:][: tuning.BLOCK_BUSES], terms) for x in (series, fine)
            )
            blocks.append(poles_of_all(series.backend, table, fine.backend, better, order))
            advance()
    poles = Poles(
        *(np.vstack([getattr(x, name) for x in blocks]) for name in ("z", "digits", "persistent"))
    )
    return Cloud(
        owner.origin(), series.backend, order, np.array(topology.buses)[is_free].tolist(), poles
    )


def _with_enough_digits(series: VoltageSeries, order: Order) -> Cloud:
    own = series.backend
    usual = search.for_roots(order, own.digits)
    found = _cloud(series, series, order) if own.adjustable else None
    for digits in (usual * factor for factor in search.DIGIT_FACTORS):
        if found and found.least_digits >= _WANTED_DIGITS:
            break
        before = found
        found = _cloud(series.with_digits(digits), series, order)
        # The doubles of the last step set a limit, which is lower at a multiple pole.
        if before and LEAST_DIGITS <= found.least_digits <= before.least_digits:
            break
    if not found or found.noisy:
        raise HelmError(f"Even {digits:,} digits leave noise in this cloud: ask for a lower order.")
    return found


def cloud(series: VoltageSeries, order: Order) -> Cloud:
    if series.is_automatic:
        return _with_enough_digits(series, order)
    found = _cloud(series, series, order)
    if found.noisy:
        warn(found.noise_message)
    return found
