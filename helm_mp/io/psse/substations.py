"""Substation data: the nodes and breakers inside a bus, which may split it into several."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from helm_mp.core.errors import HelmError
from helm_mp.grid.topology import components
from helm_mp.io.psse.records import Record, RecordReader

#: One end of a piece of equipment: its bus, its kind, the buses at its other ends, and its name.
Terminal = tuple[int, str, frozenset[int], str]
# The other ends that each kind of terminal lists. Two-winding transformers may go by B or 2.
_OTHER_ENDS = {"B": 1, "2": 1, "3": 2}


def terminal(bus: int, kind: str, name: str, *others: int) -> Terminal:
    return bus, "B" if others else kind, frozenset(map(abs, others)), name.upper() or "1"


@dataclass
class Splits:
    """The equipment that open breakers part from the main section of its bus."""

    #: For each such terminal, its section: its substation's line in the file, and a node.
    sections: dict[Terminal, tuple[int, int]] = field(default_factory=dict)

    def read_station(self, file: RecordReader, head: Record) -> None:
        nodes = {x.whole("NI", None): x for x in file.section("node")}
        index = {number: k for k, number in enumerate(nodes)}

        def node(record: Record, name: str | int) -> int:
            if (number := record.whole(name, None)) not in nodes:
                raise HelmError(f"node {number} is not in this substation; add it or correct this")
            return index[number]

        is_live = [x.is_on("STATUS") for x in nodes.values()]
        closed = [
            (node(x, "NI"), node(x, "NJ"))
            for x in file.section("station switch")
            if x.whole("STATUS", 1, range(3))
        ]
        links = np.array([(i, j) for i, j in closed if is_live[i] and is_live[j]], int)
        section = components(len(nodes), *links.reshape(-1, 2).T).tolist()
        found: dict[Terminal, int] = {}
        for k, record in enumerate(file.section("terminal")):
            count = _OTHER_ENDS.get(kind := record.text(2).upper(), 0)
            others = [record.whole(3 + n, None) for n in range(count)]
            key = terminal(record.whole(0), kind, record.text(3 + count), *others)
            at = node(record, 1)
            # Whatever hangs on a dead node is alone.
            found[key] = section[at] if is_live[at] else -1 - k
        for bus in {key[0] for key in found}:
            own = {key: part for key, part in found.items() if key[0] == bus}
            sizes = Counter(part for part in own.values() if part >= 0)
            fed = {part for key, part in own.items() if key[1] == "B"}
            main = max(sizes, key=lambda part: (part in fed, sizes[part], -part), default=None)
            self.sections |= {key: (head.line, part) for key, part in own.items() if part != main}
