"""The manholes and mains of an asset register while they are being mended, and what is found on the way."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from sewerswmm.model.network import NONE, Floats
from sewerswmm.model.project import LEFT_OUT, Finding, Units
from sewerswmm.project.existing_pipes import read_diameters
from sewerswmm.project.settings import Settings
from sewerswmm.tables.table import Table

_KIND = re.compile(r"type|class|categ|function|status|state|tipo|art$", re.IGNORECASE)  # of a field's title
_FORCE = re.compile(r"\b(force|forcemain|pressur\w*|rising|impulsi.n|recalque|druck\w*|refoulement)\b", re.IGNORECASE)
_ENDS = {  # in the title of a field that may name a main's manholes
    "from": re.compile(r"^(up|us|from|start|mont|orig)|(up|us|from|start)$", re.IGNORECASE),
    "to": re.compile(r"^(down|dn|ds|to|end|jus|dest)|(down|dn|ds|to|end)$", re.IGNORECASE),
}
_GONE = re.compile(r"\b(abandon\w*|removed|retired|decommissioned|proposed|inactive|carrier|casing)\b", re.IGNORECASE)


@dataclass(eq=False)
class AssetNode:
    id: str
    at: complex  # x + iy, in metres
    row: int = NONE  # in the manholes table; NONE for a fitting or a free end
    ground: float = math.nan
    outfall: bool = False
    loaded: bool = False
    assumed: list[str] = field(default_factory=list)


@dataclass(eq=False)
class Main:
    id: str
    row: int
    diameter: float
    inverts: list[float]
    length: float
    existing: str  # fixed or reuse; blank for a street that is still to get its pipe
    force: bool
    assumed: list[str]
    ends: list[AssetNode] = field(default_factory=list)
    named: bool = False  # its ends were given by name, and so its inverts belong to them beyond doubt
    turned: bool = False

    def turn(self) -> None:
        self.ends.reverse()
        self.inverts.reverse()
        self.turned = not self.turned

    @property
    def fall(self) -> float:
        return self.inverts[0] - self.inverts[1]


class Register:
    def __init__(self, manholes: Table, streets: Table, points: Floats, settings: Settings, units: Units) -> None:
        self.manholes, self.streets, self.units, self.settings = manholes, streets, units, settings
        self.findings: list[Finding] = []
        self.published = len(streets)
        self.by_name: dict[str, list[AssetNode]] = defaultdict(list)  # as the tables have them, so there may be several
        self.nodes, self.mains = self._read_nodes(points), self._read_mains()
        self._taken = {each.id.casefold() for each in self.nodes} | {each.id.casefold() for each in self.mains}
        self._numbers = count(1)
        for row, title, cell in self._cells_that_say(_GONE):
            self.leave_out([main for main in self.mains if main.row == row], f"has {title} {cell!r}")

    def find(self, place: AssetNode | Main, finding: str, action: str) -> None:
        self.findings.append(Finding(place.id, finding, action))

    def assume(self, place: AssetNode | Main, value: str, finding: str, action: str) -> None:
        place.assumed += [value] * (value not in place.assumed)
        self.find(place, finding, action)

    def leave_out(self, mains: Iterable[Main], finding: str) -> None:
        gone = dict.fromkeys(mains)
        for main in gone:
            self.find(main, finding, LEFT_OUT)
        self.mains = [main for main in self.mains if main not in gone] if gone else self.mains

    def free_id(self, wanted: str) -> str:
        name = next(
            n for n in (f"{wanted}/{k}" if k > 1 else wanted for k in count(1)) if n.casefold() not in self._taken
        )
        self._taken.add(name.casefold())
        return name

    def new_node(self, at: complex) -> AssetNode:
        self.nodes.append(AssetNode(self.free_id(f"J{next(self._numbers)}"), at))
        return self.nodes[-1]

    def meeting(self, mains: Iterable[Main] | None = None) -> dict[AssetNode, list[tuple[Main, int]]]:
        """By node, each existing main there and which of its ends that is."""
        found: dict[AssetNode, list[tuple[Main, int]]] = defaultdict(list)
        for main in self.laid if mains is None else mains:
            for end, node in enumerate(main.ends):
                found[node].append((main, end))
        return found

    @property
    def laid(self) -> list[Main]:
        return [main for main in self.mains if main.existing]

    def show(self, metres: float) -> str:
        return self.units.length.show(metres, ".2f")

    def _ids(self, table: Table, prefix: str) -> list[str]:
        given = table.text("id")
        ids, taken, seen = [], {name.casefold() for name in given}, dict[str, int]()
        for row, name in enumerate(given):
            if not name or seen.setdefault(name.casefold(), row) != row:
                choices = (f"{name}/{number + 1}" if name else f"{prefix}{row + number}" for number in count(1))
                old, name = name, next(each for each in choices if each.casefold() not in taken)
                taken.add(name.casefold())
                if table.has("id"):
                    fault = f"has the id of {table.place(seen[old.casefold()])}" if old else "has no id"
                    self.findings.append(
                        Finding(name, f"is {table.place(row)}, which {fault}", "It was given this one.")
                    )
            ids.append(name)
        return ids

    def _values(self, table: Table, ids: list[str], column: str, read: Callable[[], Floats]) -> list[float]:
        """A few cells that cannot be read are unknown. If most cannot, it is the column or its unit that is wrong."""
        before, values, cells = len(table.problems), read(), table.text(column)
        bad = [row for row, cell in enumerate(cells) if cell and math.isnan(values[row])]
        if len(table.problems) - before <= len(bad) and 2 * len(bad) < sum(map(bool, cells)):
            del table.problems[before:]
            self.findings += [
                Finding(ids[n], f"has the {column} {cells[n][:40]!r}", "It was taken as unknown.") for n in bad
            ]
        return list(values.tolist())

    def _read_nodes(self, points: Floats) -> list[AssetNode]:
        table, ids = self.manholes, self._ids(self.manholes, "M")
        ground = self._values(table, ids, "ground", lambda: table.numbers("ground", unit=self.units.length))
        loads = zip(*(table.text(name) for name in ("inflow", "population", "area")), strict=True)
        loaded, outfall = [bool(re.search("[1-9]", "".join(cells))) for cells in loads], table.flags("outfall") == 1
        marks = table.text("assumed")
        nodes = [
            AssetNode(
                ids[row], complex(*points[row]), row, ground[row], bool(outfall[row]), loaded[row], marks[row].split()
            )
            for row in range(len(table))
        ]
        for name, node in zip(table.text("id"), nodes, strict=True):
            self.by_name[re.sub(r"^([0-9]+)\.0$", r"\1", name)].append(node)
        return nodes

    def named(self, name: str) -> list[AssetNode]:
        return self.by_name.get(re.sub(r"^([0-9]+)\.0$", r"\1", name), []) if name else []

    def end_names(self) -> list[list[str]]:
        """By end, the names that the mains give. Without such columns, two fields that mostly hold manholes' ids."""
        table = self.streets
        if table.has("from") or table.has("to") or {"from", "to"} & set(self.settings.fields.streets):
            return [table.text("from"), table.text("to")]
        ids = [
            title
            for title in table.titles
            if 2 * sum(bool(self.named(c)) for c in table.field(title) or ()) > len(table)
        ]
        found = [[title for title in ids if words.search(title)] for words in _ENDS.values()]
        if [len(titles) for titles in found] != [1, 1] or found[0] == found[1]:
            return [[""] * len(table)] * 2
        table.notes.append(
            f"In {table.name}, {found[0][0]} and {found[1][0]} name manholes, and were read as from and to."
        )
        return [table.field(titles[0]) or [] for titles in found]

    def _read_mains(self) -> list[Main]:
        table, ids, length = self.streets, self._ids(self.streets, "P"), self.units.length
        diameter = self._values(
            table, ids, "diameter", lambda: read_diameters(table, "diameter", self.settings, self.units)
        )
        up, down, lengths = (
            self._values(table, ids, name, lambda name=name: table.numbers(name, unit=length))  # type: ignore[misc]
            for name in ("invert_up", "invert_down", "length")
        )
        table.raise_problems(self.manholes)
        force = table.flags("force_main") == 1
        if not table.has("force_main"):
            force[[row for row, _, _ in self._cells_that_say(_FORCE)]] = True
        given = np.any([list(map(bool, table.text(name))) for name in ("diameter", "invert_up", "invert_down")], axis=0)
        kinds = [
            own.lower() or (self.settings.network.existing or "") * bool(given[row] or force[row])
            for row, own in enumerate(table.text("existing"))
        ]
        marks = table.text("assumed")
        return [
            Main(
                ids[n],
                n,
                diameter[n],
                [up[n], down[n]],
                lengths[n],
                kind * (kind not in ("0", "no", "new")),
                bool(force[n]),
                marks[n].split(),
            )
            for n, kind in enumerate(kinds)
        ]

    def _cells_that_say(self, words: re.Pattern[str]) -> list[tuple[int, str, str]]:
        """In the mains' fields of type and status: the row, the title and the cell."""
        fields = {title: self.streets.field(title) or [] for title in self.streets.titles if _KIND.search(title)}
        return [(row, title, cell) for title in fields for row, cell in enumerate(fields[title]) if words.search(cell)]
