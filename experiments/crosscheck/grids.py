"""Small random grids, with the features of the network model mixed at random."""

from dataclasses import dataclass, field, replace

import numpy as np

from .trial import Trial

BASE_MVA = 100
#: In MVAr. No plant of these grids gets there.
NO_LIMIT = 99999


@dataclass
class Bus:
    number: int
    pd: float = 0
    qd: float = 0
    gs: float = 0
    bs: float = 0
    #: The load's shares of constant power, current and impedance.
    shares: tuple[float, float, float] = (1, 0, 0)


@dataclass
class Line:
    start: int
    end: int
    r: float
    x: float
    b: float = 0
    ratio: float = 1
    shift: float = 0


@dataclass
class Plant:
    """Its output and its limits are divided evenly among its units."""

    bus: int
    pg: float
    vg: float
    regulates: int
    qmax: float = NO_LIMIT
    qmin: float = -NO_LIMIT
    q_share: int = 100
    units: int = 1


@dataclass
class Grid:
    """Buses are numbered from 1 without gaps, and bus 1 is the slack."""

    buses: list[Bus]
    lines: list[Line]
    plants: list[Plant] = field(default_factory=list)
    slack_vg: float = 1
    #: By bus, the weights of a shared slack.
    weights: dict[int, int] = field(default_factory=dict)

    def without_limits(self) -> "Grid":
        return replace(
            self, plants=[replace(x, qmax=NO_LIMIT, qmin=-NO_LIMIT) for x in self.plants]
        )

    def source(self, base_mva: int = BASE_MVA, rng: np.random.Generator | None = None) -> str:
        """The expression for its case. With `rng`, the rows of every table are shuffled."""

        def ordered(rows: list) -> list:
            return rows if rng is None else [rows[k] for k in rng.permutation(len(rows))]

        slack = Plant(1, 0, self.slack_vg, 1)
        units = ordered([x for x in (slack, *self.plants) for _ in range(x.units)])
        types = {1: 3} | {x.bus: 2 for x in self.plants}
        tables = {
            "baseMVA": base_mva,
            "bus": [_bus_row(x, types.get(x.number, 1)) for x in ordered(self.buses)],
            "gen": [_unit_row(x) for x in units],
            "branch": [_line_row(x, base_mva / BASE_MVA) for x in ordered(self.lines)],
        }
        text = f"h.load_case({tables})"
        remotely_held = {x.regulates for x in self.plants if x.regulates != x.bus}
        for row, x in enumerate(units, 1):
            if x.regulates in remotely_held:
                text += f".with_generator({row}, regulates={x.regulates}, q_share={x.q_share})"
        for shares in {x.shares for x in self.buses} - {(1, 0, 0)}:
            buses = [x.number for x in self.buses if x.shares == shares]
            text += f".with_zip(*{shares}, buses={buses})"
        return text + (f".with_slack({self.weights})" if self.weights else "")


def _bus_row(bus: Bus, kind: int) -> list[float]:
    return [bus.number, kind, bus.pd, bus.qd, bus.gs, bus.bs, 1, 1, 0, 0, 1, 2, 0]


def _unit_row(plant: Plant) -> list[float]:
    pg, qmax, qmin = (x / plant.units for x in (plant.pg, plant.qmax, plant.qmin))
    return [plant.bus, pg, 0, qmax, qmin, plant.vg, 100, 1, 0, 0]


def _line_row(line: Line, rebase: float) -> list[float]:
    r, x, b = (round(x, 12) for x in (line.r * rebase, line.x * rebase, line.b / rebase))
    return [line.start, line.end, r, x, b, 0, 0, 0, line.ratio, line.shift, 1]


def random_grid(trial: Trial, most_buses: int = 7) -> Grid:
    """A network of loads, to which each plant is joined at its own bus or by a step-up line."""
    size = int(trial.rng.integers(2, most_buses - 1))
    buses = [Bus(1), *(_load(trial, k) for k in range(2, size + 1))]
    ends = [(int(trial.rng.integers(1, k)), k) for k in range(2, size + 1)]
    for _ in range(trial.pick(0, 1, 2)):
        ends.append(tuple((trial.rng.choice(size, 2, replace=False) + 1).tolist()))
    grid = Grid(buses, [_line(trial, *pair) for pair in ends], slack_vg=trial.between(0.98, 1.05))
    for bus in (trial.rng.permutation(size - 1)[: trial.pick(0, 1, 1, 2, 2)] + 2).tolist():
        _regulate(trial, grid, bus)
    if trial.chance(0.3):
        power, current = trial.between(0.3, 1, 2), trial.between(-0.2, 0.4, 2)
        for bus in buses[1 :: trial.pick(1, 2)]:
            bus.shares = (power, current, round(1 - power - current, 2))
    if grid.plants and trial.chance(0.25):
        grid.weights = {bus: trial.pick(1, 2, 5) for bus in (1, *(x.bus for x in grid.plants))}
    return grid


def _load(trial: Trial, number: int) -> Bus:
    bus = Bus(number, trial.between(5, 45, 1), trial.between(-10, 15, 1))
    if trial.chance(0.2):
        bus.gs, bus.bs = trial.between(0, 3, 1), trial.between(-8, 12, 1)
    return bus


def _line(trial: Trial, start: int, end: int) -> Line:
    line = Line(
        start, end, trial.between(0, 0.04), trial.between(0.05, 0.35), trial.between(0, 0.1)
    )
    if trial.chance(0.2):
        line.ratio, line.shift = trial.between(0.96, 1.04), trial.pick(0, trial.between(-4, 4, 1))
    return line


def _regulate(trial: Trial, grid: Grid, held: int) -> None:
    """By the bus's own plant, by plants behind step-up lines, or by both."""
    vg = trial.between(0.95, 1.05)
    is_local, remote = trial.pick((True, 0), (True, 0), (True, 1), (False, 1), (False, 2))
    sites = [held] if is_local else []
    for _ in range(remote):
        sites.append(site := len(grid.buses) + 1)
        grid.buses.append(Bus(site))
        grid.lines.append(Line(site, held, trial.between(0, 0.005), trial.between(0.03, 0.15)))
    for site in sites:
        pg = trial.between(0, 70 / len(sites), 1)
        share, units = trial.pick(100, 100, 30, 60), trial.pick(1, 1, 2)
        grid.plants.append(Plant(site, pg, vg, held, q_share=share, units=units))


def give_limits(trial: Trial, grid: Grid) -> None:
    """The ranges of plants that hold one bus may overlap, be equal or lie apart."""
    for plant in grid.plants:
        plant.qmin = trial.pick(trial.between(-30, 0, 1), trial.between(0, 30, 1), 5)
        plant.qmax = round(plant.qmin + trial.pick(trial.between(5, 150, 1), 20, 300), 1)


def add_folding_feeder(trial: Trial, grid: Grid, load_factor: float) -> None:
    """A load at the slack whose curve folds near this load factor, and at once folds back.

    Behind a reactance x, a load P (p + i V + z V^2) has the factor g(V) / (p + i V + z V^2), where
    g = V sqrt(E^2 - V^2) / (x P). Its slope is zero at two chosen voltages: two conditions on the
    shares, which are linear.
    """
    source, x = grid.slack_vg, 0.5
    middle, gap = trial.between(0.5, 0.8), trial.small(0.004, 0.02)
    conditions = [[1.0, 1.0, 1.0]]
    for v in (middle - gap, middle + gap):
        log_slope = 1 / v - v / (source**2 - v**2)
        conditions.append([log_slope, log_slope * v - 1, log_slope * v**2 - 2 * v])
    power, current, _ = np.linalg.solve(conditions, [1, 0, 0]).round(7).tolist()
    shares = (power, current, round(1 - power - current, 7))
    response = np.polyval(shares[::-1], middle)
    load = middle * np.sqrt(source**2 - middle**2) / (x * response * load_factor)
    grid.buses.append(Bus(len(grid.buses) + 1, round(float(load * BASE_MVA), 3), shares=shares))
    grid.lines.append(Line(1, len(grid.buses), 0, x))
