"""PSS/E's transformers, with all their data codes, as MATPOWER's branches.

PSS/E puts an ideal transformer on each side of the impedance, and the magnetising admittance at
the bus of winding 1. Its impedances are on the windings' own voltages, so only their MVA base is
converted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import pairwise

from helm_mp.core import exact
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import Exact
from helm_mp.grid.case import ISOLATED, PQ
from helm_mp.io.builder import TAP_CONTROL, CaseBuilder, Row
from helm_mp.io.psse.records import Record

#: A ratio or an angle, and the real and imaginary factor on the impedance there.
CorrectionTable = Sequence[tuple[Fraction, Fraction, Fraction]]

# The STAT that takes only this winding out of service.
_WINDING_OUT = (4, 2, 3)
_PHASE_CONTROL = (3, 5)
_WATTS_PER_MW = 10**6


def _times(*factors: Exact) -> Exact:
    return reduce(lambda a, b: exact.combine("*", a, b), factors)


def _sum(*terms: Exact) -> Exact:
    return reduce(lambda a, b: exact.combine("+", a, b), terms)


def _other_side(hypotenuse: Fraction, side: Fraction, name: str) -> Exact:
    if abs(side) > abs(hypotenuse):
        raise HelmError(f"this transformer's losses exceed its {name}; check them and their code")
    return exact.apply("sqrt", hypotenuse**2 - side**2)


def _table(tables: Mapping[int, CorrectionTable], number: int) -> CorrectionTable:
    if not (table := tables.get(number)):
        raise HelmError(
            f"this transformer names impedance correction table {number}, which the file lacks; "
            "add it"
        )
    return table


def _lists_angles(table: CorrectionTable) -> bool:
    return table[0][0] < 0.5 or table[-1][0] > 1.5


def _corrected(table: CorrectionTable, at: Fraction, r: Exact, x: Exact) -> tuple[Exact, Exact]:
    """The impedance times the table's factor, which is interpolated and never extrapolated."""
    _, re, im = table[0] if at <= table[0][0] else table[-1]
    for low, high in pairwise(table):
        if low[0] < at <= high[0]:
            part = (at - low[0]) / (high[0] - low[0])
            re, im = (low[n] + part * (high[n] - low[n]) for n in (1, 2))
    return _sum(_times(r, re), _times(x, -im)), _sum(_times(r, im), _times(x, re))


@dataclass(frozen=True)
class Transformer:
    head: Record
    impedances: Record
    windings: list[Record]
    buses: list[int]


class _Converter:
    def __init__(
        self, builder: CaseBuilder, given: Transformer, tables: Mapping[int, CorrectionTable]
    ) -> None:
        self._builder = builder
        self._given = given
        self._tables = tables
        self._head, self._base = given.head, Fraction(builder.base_mva)  # type: ignore[arg-type]
        self.buses = given.buses
        self._kilovolts = [builder.bus(number)["baseKV"] for number in self.buses]

    def _over_base_voltage(self, k: int, kilovolts: Fraction) -> Fraction:
        if not self._kilovolts[k]:
            raise HelmError(
                f"a winding is given in kV, but bus {self.buses[k]} has no BASKV; give it one"
            )
        return kilovolts / Fraction(self._kilovolts[k])

    def _nominal(self, k: int) -> Fraction:
        """The nominal voltage of a winding, per unit of its bus's."""
        nominal = self._given.windings[k].number("NOMV")
        return self._over_base_voltage(k, nominal) if nominal else Fraction(1)

    def ratio(self, k: int) -> Fraction:
        """A ratio of 0, which MATPOWER writes, means the nominal one."""
        winding = self._given.windings[k]
        code = self._head.whole("CW", 1, range(1, 4))
        if code == 2:
            ratio = self._over_base_voltage(k, winding.number("WINDV") or self._kilovolts[k])
        else:
            ratio = (winding.number("WINDV") or Fraction(1)) * (
                self._nominal(k) if code == 3 else 1
            )
        if ratio <= 0:
            raise HelmError(f"WINDV{k + 1} of this transformer is negative; correct it")
        return ratio

    def _own_base(self, k: int) -> Fraction:
        if (base := self._given.impedances.number(f"SBASE{k + 1}", self._base)) <= 0:
            raise HelmError("an MVA base of this transformer is not positive; correct it")
        return base

    def impedance(self, k: int) -> tuple[Exact, Exact]:
        """Between winding k and the next, on the system's base."""
        record = self._given.impedances
        code = self._head.whole("CZ", 1, range(1, 4))
        r = record.number(f"R{k + 1}")
        x = record.number(f"X{k + 1}", None)
        if code == 1:
            return r, x
        change = self._base / self._own_base(k)
        if code == 2:
            return r * change, x * change
        r /= _WATTS_PER_MW * self._own_base(k)
        return r * change, _times(_other_side(x, r, "impedance"), change if x >= 0 else -change)

    def magnetising(self) -> Row:
        g = self._head.number("MAG1")
        b = self._head.number("MAG2")
        if self._head.whole("CM", 1, range(1, 3)) == 1 or not (g or b):
            return {"g_fr": g, "b_fr": b}
        change = self._own_base(0) / self._base / self._nominal(0) ** 2
        g /= _WATTS_PER_MW * self._own_base(0)
        # Files often give the losses and leave the current at 0.
        return {
            "g_fr": g * change,
            "b_fr": _times(_other_side(b, g, "exciting current"), -change) if b else 0,
        }

    def corrected(self, k: int, r: Exact, x: Exact) -> tuple[Exact, Exact]:
        winding = self._given.windings[k]
        if not (number := winding.whole("TAB")):
            return r, x
        table = _table(self._tables, number)
        by_angle = abs(winding.whole("COD")) in _PHASE_CONTROL or _lists_angles(table)
        at = winding.number("ANG") if by_angle else self.ratio(k) / self._nominal(k)
        return _corrected(table, at, r, x)

    def add_branch(
        self, k: int, end: int, r: Exact, x: Exact, far_ratio: Fraction, is_on: bool
    ) -> None:
        """From the bus of winding k. The far ratio moves across the impedance, and scales it."""
        winding = self._given.windings[k]
        row = {"fbus": self.buses[k], "tbus": end, "status": int(is_on), "line": self._head.line}
        row |= {"rateA": winding.number("RATE1"), "angle": winding.number("ANG")}  # type: ignore[dict-item]
        values = {
            "r": _times(r, far_ratio**2),
            "x": _times(x, far_ratio**2),
            "ratio": self.ratio(k) / far_ratio,
        }
        self._builder.branches.append({**row, **values, **(self.magnetising() if k == 0 else {})})
        if is_on and winding.whole("COD") > 0:
            self._builder.leave_out(TAP_CONTROL, self.buses[k])


def add_transformer(
    builder: CaseBuilder, given: Transformer, tables: Mapping[int, CorrectionTable]
) -> None:
    converter = _Converter(builder, given, tables)
    if len(given.windings) == 2:
        r, x = converter.corrected(0, *converter.impedance(0))
        converter.add_branch(
            0, converter.buses[1], r, x, converter.ratio(1), given.head.is_on("STAT")
        )
        return
    status = given.head.whole("STAT", 1, range(5))
    live = [
        status not in (0, out) and builder.bus(bus)["type"] != ISOLATED
        for bus, out in zip(converter.buses, _WINDING_OUT, strict=True)
    ]
    stored = {"Vm": given.impedances.number("VMSTAR", 1), "Va": given.impedances.number("ANSTAR")}
    star = builder.add_internal_bus(type=PQ if any(live) else ISOLATED, **stored)
    pairs = [converter.impedance(k) for k in range(3)]
    # A table scales its winding's leg of the star, or with ZCOD = 1 the impedance to the next bus.
    if between_buses := given.head.whole("ZCOD", 0, range(2)):
        pairs = [converter.corrected(k, *pair) for k, pair in enumerate(pairs)]
    legs = [
        [
            _times(Fraction(1, 2), _sum(pairs[k][n], pairs[k - 1][n], _times(-1, pairs[k - 2][n])))
            for n in (0, 1)
        ]
        for k in range(3)
    ]
    for k, (r, x) in enumerate(legs):
        impedance = (r, x) if between_buses else converter.corrected(k, r, x)
        converter.add_branch(k, star, *impedance, Fraction(1), live[k])
    for k, leg in enumerate(legs):
        if live[k] and all(abs(exact.to_float(part)) < 1e-100 for part in leg):
            _remove_ideal_leg(builder, builder.branches[-3:], k)
            break


def adjust_branch(
    builder: CaseBuilder, branch: Row, record: Record, tables: Mapping[int, CorrectionTable]
) -> None:
    """In revision 23 a transformer is a branch, and a record of its own gives its control."""
    if number := record.whole("TABLE"):
        table = _table(tables, number)
        at = branch["angle"] if _lists_angles(table) else branch["ratio"] or Fraction(1)
        branch["r"], branch["x"] = _corrected(table, at, branch["r"], branch["x"])
    # A phase shifter controls its own flow, so it need not name a bus.
    is_shifter = branch["angle"] or record.number("RMI") < 0
    if branch["status"] and record.whole("CNTRL", 1) and (record.whole("ICONT") or is_shifter):
        builder.leave_out(TAP_CONTROL, branch["fbus"])


def _remove_ideal_leg(builder: CaseBuilder, legs: list[Row], k: int) -> None:
    """A leg without impedance: the other two end at its bus instead, through its ratio."""
    ideal = legs[k]
    ratio = legs[k]["ratio"]
    builder.bus(ideal["tbus"])["type"] = ISOLATED
    builder.add_at_bus(
        ideal["fbus"],
        Gs=_times(ideal.get("g_fr", 0), builder.base_mva),
        Bs=_times(ideal.get("b_fr", 0), builder.base_mva),
    )
    for leg in legs[:k] + legs[k + 1 :]:
        leg |= {
            "tbus": ideal["fbus"],
            "ratio": leg["ratio"] / ratio,
            "angle": leg["angle"] - ideal["angle"],
        }
        leg |= {name: _times(leg[name], ratio**2) for name in ("r", "x")}
    ideal["status"] = 0
