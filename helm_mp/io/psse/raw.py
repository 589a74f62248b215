"""A RAW file of revision 23, or of 29 to 35, as a case."""

import re
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from helm_mp.core.errors import HelmError, listing
from helm_mp.grid.case import ISOLATED, PQ, PV, SLACK, CaseData, Text
from helm_mp.io.builder import CaseBuilder, Row
from helm_mp.io.matlab.syntax import SourceError
from helm_mp.io.psse import records, revisions
from helm_mp.io.psse.heading import Heading
from helm_mp.io.psse.machines import machine, settle_plants
from helm_mp.io.psse.records import Record, RecordReader
from helm_mp.io.psse.substations import Splits, Terminal, terminal
from helm_mp.io.psse.transformers import (
    CorrectionTable,
    Transformer,
    add_transformer,
    adjust_branch,
)

# PSS/E's default THRSHZ: a switching device with no more reactance than this joins its buses.
_ZERO_IMPEDANCE = Fraction(1, 10_000)
_MACHINE_FIELDS = 34
_END_OF_LOADS = re.compile(r"(?i)\s*0\s*/\s*END OF LOAD DATA")


def read(text: str, name: str) -> CaseData:
    file = RecordReader(text, name)
    heading = Heading.read(file)
    try:
        if heading.revision:
            builder = _read_as(heading.revision, file, heading)
        else:
            builder = _read_as_likeliest(file, heading)
    except SourceError as error:
        if heading.is_commented:
            origin = f"Revision {heading.revision} is taken from the comment in line 1."
            error = SourceError(f"{error} {origin}")
        # Any other message would only name a consequence.
        raise heading.miscounted_titles(file) or error from None
    return builder.case()


def _read_as_likeliest(file: RecordReader, heading: Heading) -> CaseBuilder:
    """Read a file that names no revision in each layout that it may have, and compare them."""
    readings: dict[int, CaseBuilder] = {}
    errors = []
    for revision in revisions.candidates(file):
        try:
            readings[revision] = _read_as(revision, file, heading)
        except SourceError as error:
            errors.append(f"{error} No revision is given, and this is the reading as {revision}.")
    if not readings:
        raise SourceError(errors[0])
    (revision, builder), *others = readings.items()
    builder.notes.append(f"Its header has no revision field; it was read as {revision}.")
    if rivals := [other for other, reading in others if not builder.has_grid_of(reading)]:
        builder.doubt(
            f"no revision is given, so {revision} is taken, but as revision {listing(rivals)} it "
            f"is another grid. To settle that, {revisions.how_to_state(revision)}."
        )
    return builder


def _read_as(revision: int, file: RecordReader, heading: Heading) -> CaseBuilder:
    """Substation data come last, so a file in which they split a bus is read a second time."""
    splits = Splits()
    builder = _Reader(file.as_revision(revision), heading, splits).read()
    if splits.sections:
        builder = _Reader(file.as_revision(revision), heading, splits).read()
    return builder


def _buses_of(converters: list[Record]) -> list[int]:
    return [abs(record.whole(0)) for record in converters]


def _circuit(record: Record) -> Terminal:
    """What names a branch, in either direction."""
    start, end = sorted(abs(record.whole(name, None)) for name in "IJ")
    return terminal(start, "B", record.text("CKT"), end)


class _Reader:
    def __init__(self, file: RecordReader, heading: Heading, splits: Splits) -> None:
        self._file = file
        self._splits = splits
        self._base = heading.base
        self._builder = CaseBuilder(file.source, heading.base)
        for reading in heading.doubts:
            self._builder.doubt(reading)
        self._sections: dict[tuple[int, int], int] = {}
        self._transformers: list[Transformer] = []
        self._circuits: dict[Terminal, Row] = {}
        self._adjustments: list[tuple[Row, Record]] = []
        self._tables: dict[int, CorrectionTable] = {}
        self._names: list[Text] = []
        self._threshold = _ZERO_IMPEDANCE

    def read(self) -> CaseBuilder:
        builder = self._builder
        with self._file.placing_errors():
            self._system_wide_data()
            self._read_sections()
            if not builder.buses:
                raise HelmError("the file has no bus; check that it is a PSS/E RAW file")
        for transformer in self._transformers:
            with self._file.placing_errors(transformer.head.line):
                add_transformer(builder, transformer, self._tables)
        for branch, record in self._adjustments:
            with self._file.placing_errors(record.line):
                adjust_branch(builder, branch, record, self._tables)
        builder.isolate_unfed(self._sections.values())
        settle_plants(builder)
        names = self._names + [Text("")] * (len(builder.buses) - len(self._names))
        builder.others["bus_name"] = np.array(names, dtype=object)[:, None]
        return builder

    def _read_sections(self) -> None:
        file = self._file
        readers: dict[str, Callable[[Record], None]] = {
            "bus": self._bus,
            "load": self._load,
            "fixed shunt": self._fixed_shunt,
            "generator": self._generator,
            "branch": self._branch,
            "switching device": self._switching_device,
            "transformer": self._transformer,
            "transformer adjustment": self._adjustment,
            "impedance correction": self._correction_table,
            "switched shunt": self._switched_shunt,
            "two-terminal DC": self._dc_line,
            "VSC DC": self._dc_line,
            "multi-terminal DC": self._multi_terminal,
            "FACTS": self._facts,
            "GNE": self._gne,
            "induction machine": self._induction_machine,
            "substation": partial(self._splits.read_station, file),
        }
        order = records.sections(file.revision)
        for k, section in enumerate(order):
            # Without a closing Q, only the sections that are seldom written may be missing.
            if file.at_end and k > order.index("switched shunt"):
                if k <= order.index("FACTS") and not file.is_closed:
                    self._note_early_end(section)
                break
            # Some writers of revision 23 close a section of loads, which it does not have.
            if "load" not in order and _END_OF_LOADS.match(next(file.ahead(), "")):
                file.record()
            for record in file.section(section):
                revisions.check_layout(file, section, record)
                readers.get(section, lambda _: None)(record)
        if not file.is_closed and any(map(records.starts_with_bus, file.ahead_of_q())):
            self._builder.doubt(
                f"records follow line {file.line_number}, where revision {file.revision} ends, and "
                "they are not read. Check the revision and the lines of 0 that end the sections; "
                "if they are right, write a line Q there."
            )

    def _note_early_end(self, section: str) -> None:
        if self._file.revision > records.OLDEST:
            self._builder.doubt(
                f"the file ends before its {section} data, so it is read as having none. If it is "
                "truncated, copy it again; if it is whole, end it with a line Q."
            )

    def _system_wide_data(self) -> None:
        first = next(self._file.ahead(), "")
        if self._file.revision < records.SYSTEM_WIDE_DATA or records.starts_with_bus(first):
            return
        while not records.is_terminator(line := self._file.line()):
            if setting := re.search(r"(?i)THRSHZ\s*=\s*([^\s,]+)", line):
                self._threshold = Record(0, [setting[1]]).number(0)

    def _at(self, record: Record, name: str = "I") -> int:
        """The bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.whole(name, None))
        self._builder.bus(number)
        return number

    def _terminal(self, record: Record, kind: str, name: str = "I", *others: str) -> int:
        """The same for a terminal, or an internal bus if open breakers part it from that one."""
        bus = self._at(record, name)
        ends = [record.whole(other) for other in others]
        key = terminal(bus, kind, record.text("CKT" if others else "ID"), *ends)
        if (section := self._splits.sections.get(key)) is None:
            return bus
        if section not in self._sections:
            own = self._builder.bus(bus)
            values = {x: own[x] for x in ("baseKV", "Vm", "Va")}
            kind_of_bus = PV if own["type"] == SLACK else own["type"]
            self._sections[section] = self._builder.add_internal_bus(type=kind_of_bus, **values)
            self._builder.notes.append(
                f"Open breakers split bus {bus}. Results show its main part."
            )
        return self._sections[section]

    def _is_live(self, *buses: int) -> bool:
        return all(self._builder.bus(bus)["type"] != ISOLATED for bus in buses)

    def _bus(self, record: Record) -> None:
        self._builder.add_bus(
            record.whole("I", None, range(1, 10**15)),
            type=record.whole("IDE", 1, range(PQ, ISOLATED + 1)),
            baseKV=record.number("BASKV"),
            Pd=record.number("PL"),
            Qd=record.number("QL"),
            Gs=record.number("GL"),
            Bs=record.number("BL"),
            area=record.whole("AREA", 1),
            zone=record.whole("ZONE", 1),
            Vm=record.number("VM", 1),
            Va=record.number("VA"),
            line=record.line,
        )
        self._names.append(Text(record.text("NAME")))

    def _load(self, record: Record) -> None:
        bus = self._terminal(record, "L")
        p, q, current_p, current_q, yp, yq = map(
            record.number, ("PL", "QL", "IP", "IQ", "YP", "YQ")
        )
        if record.whole("DGENM") and record.is_on("STATUS"):
            output = {"Pg": record.number("DGENP"), "Qg": record.number("DGENQ")}
            self._builder.static_generators.append({"bus": bus, "line": record.line, **output})
        if record.is_on("STATUS"):
            # YQ is a susceptance, so an inductive load has a negative one.
            parts = {"Pi": current_p, "Qi": current_q, "Pz": yp, "Qz": -yq}
            self._builder.add_at_bus(bus, Pd=p + current_p + yp, Qd=q + current_q - yq, **parts)

    def _fixed_shunt(self, record: Record) -> None:
        bus = self._terminal(record, "F")
        if record.is_on("STATUS"):
            self._builder.add_at_bus(bus, Gs=record.number("GL"), Bs=record.number("BL"))

    def _switched_shunt(self, record: Record) -> None:
        bus = self._terminal(record, "S")
        if record.is_on("STAT") and self._is_live(bus):
            self._builder.add_at_bus(bus, Bs=record.number("BINIT"))
            if record.whole("MODSW", 1):
                self._builder.leave_out("the control of a switched shunt", bus)

    def _generator(self, record: Record) -> None:
        self._builder.generators.append(machine(record, self._terminal(record, "M"), self._base))

    def _ends(self, record: Record, names: str) -> list[int]:
        return [self._terminal(record, "B", name, *names.replace(name, "")) for name in names]

    def _branch(self, record: Record) -> None:
        (start, end), is_on = self._ends(record, "IJ"), record.is_on("ST")
        r = record.number("R")
        x = record.number("X", None)
        b = record.number("B")
        shunts = {name: record.number(name) for name in ("GI", "BI", "GJ", "BJ")}
        ratio = record.number("RATIO")
        angle = record.number("ANGLE")
        if ratio < 0:
            raise HelmError("RATIO of this branch is negative; correct it")
        if r or x or angle or ratio not in (0, 1) or not (is_on and self._is_live(start, end)):
            row = dict(zip(("g_fr", "b_fr", "g_to", "b_to"), shunts.values(), strict=True))
            row |= {"r": r, "x": x, "b": b, "rateA": record.number("RATE1")}
            row |= {"ratio": ratio, "angle": angle}
            ends = {"fbus": start, "tbus": end, "status": int(is_on), "line": record.line}
            self._builder.branches.append({**row, **ends})
            if self._file.revision == records.OLDEST:
                self._circuits[_circuit(record)] = self._builder.branches[-1]
            return
        self._builder.switches.append((start, end))
        g = shunts["GI"] + shunts["GJ"]
        b = b + shunts["BI"] + shunts["BJ"]
        self._builder.add_at_bus(start, Gs=g * self._base, Bs=b * self._base)

    def _adjustment(self, record: Record) -> None:
        if (branch := self._circuits.get(_circuit(record))) is None:
            raise HelmError(
                "this adjustment names a transformer that is not among the branches; add it, or "
                "correct the buses or the circuit here"
            )
        self._adjustments.append((branch, record))

    def _switching_device(self, record: Record) -> None:
        (start, end), x = self._ends(record, "IJ"), record.number("X")
        if not record.whole("STATUS", 1, range(3)):
            return
        if abs(x) <= self._threshold:
            self._builder.switches.append((start, end))
        else:
            self._builder.branches.append({"fbus": start, "tbus": end, "x": x, "line": record.line})

    def _transformer(self, head: Record) -> None:
        count = 3 if head.whole("K") else 2
        impedances = self._file.record("impedances")
        windings = self._file.windings(count)
        with self._file.placing_errors(head.line):
            buses = self._ends(head, "IJK"[:count])
        self._transformers.append(Transformer(head, impedances, windings, buses))

    def _correction_table(self, record: Record) -> None:
        """From revision 34 the factors are complex, and a table runs on until a point of zeros."""
        width = 2 if self._file.revision < 34 else 3
        values = record.values[1:]
        points: list[tuple[Fraction, Fraction, Fraction]] = []
        while values:
            at, re, im = (Record(0, values[:width]).number(k) for k in range(3))
            if not (re or im):
                break
            points.append((at, re, im))
            if not (values := values[width:]) and width == 3:
                goes_on = records.starts_with_decimal(next(self._file.ahead(), ""))
                values = self._file.record().values if goes_on else []
        if any(low[0] >= high[0] for low, high in pairwise(points)):
            raise HelmError(
                "the points of this impedance correction table do not rise; correct them"
            )
        self._tables[record.whole(0)] = points

    def _dc_line(self, record: Record) -> None:
        converters = [self._file.record() for _ in range(2)]
        if any(converter.values == ["0"] for converter in converters):
            raise self._file.error(
                "a DC line belongs here, but two converters do not follow this record; add them, "
                "or check the revision and the lines of 0 that end the sections above",
                record.line,
            )
        if record.whole("MDC"):
            self._builder.add_dc_link("DC line", record.text("NAME"), _buses_of(converters))

    def _multi_terminal(self, record: Record) -> None:
        count = sum(record.whole(name, None, range(10**4)) for name in ("NCONV", "NDCBS", "NDCLN"))
        parts = [self._file.record() for _ in range(count)]
        if parts and record.whole("MDC"):
            buses = _buses_of(parts[: record.whole("NCONV")] or parts[:1])
            self._builder.add_dc_link("multi-terminal DC line", record.text("NAME"), buses)

    def _facts(self, record: Record) -> None:
        if record.whole("MODE", 1):
            self._builder.leave_out("a FACTS device", record.text("I"))

    def _gne(self, record: Record) -> None:
        """Its lines of data have no fixed number, so nothing after it is read."""
        self._builder.leave_out(
            "a GNE device, and any induction machine or open breaker after it,", record.text(3)
        )
        self._file.is_closed = True

    def _induction_machine(self, record: Record) -> None:
        if record.is_on("STAT"):
            self._builder.leave_out("an induction machine", record.text("I"))
        # A record has 34 fields, which some programs spread over three lines.
        count = len(record.values)
        while count < _MACHINE_FIELDS and records.starts_with_decimal(next(self._file.ahead(), "")):
            count += len(self._file.record().values)
