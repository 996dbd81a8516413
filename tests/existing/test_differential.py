"""Seeded models with odd but legal spellings, structures and rules, against a plain run of the engine.

SEWERSWMM_SEEDS=200 tries more of them.
"""

import math
import os
import random

import pytest

from sewerswmm import EngineError, verify_model
from tests import plain_engine
from tests.helpers import mostly_long


class Maker:
    """A random tree of sewers under constant loads. `pipes` holds what was meant, in SI units."""

    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.unit = rng.choice(list(plain_engine.FLOW_UNITS))
        self.metre = 0.3048 if self.unit in ("CFS", "GPM", "MGD") else 1
        self.elevations, self.timed = rng.random() < 0.5, False
        self.sections, self.files, self.pipes, self.inverts = {}, {}, {}, {"Sea": 10.0}
        options = {"FLOW_UNITS": self.unit, "FLOW_ROUTING": rng.choice(["DYNWAVE", "DW"]), "ROUTING_STEP": "4"}
        options |= dict.fromkeys(("START_DATE", "END_DATE", "REPORT_START_DATE"), "07/04/2031")
        options |= {"REPORT_START_TIME": "02:00", "END_TIME": "06:00"}
        for pair in (options | {"LINK_OFFSETS": "ELEVATION" if self.elevations else "DEPTH"}).items():
            self.row("OPTIONS", *map(self.any_case, pair))
        self.outfall()
        for number in range(rng.randint(3, 6)):
            self.manhole(number)

    def any_case(self, word):
        return self.random.choice([str.upper, str.lower, str.title, str])(word)

    def number(self, value):
        return self.random.choice([f"{value:.6f}", f"{value:+.7f}", f"{value:.8E}", f"{value:.7f}".lstrip("0") + "0"])

    def length(self, metres):
        return self.number(metres / self.metre)

    def flow(self, m3s):
        return self.number(m3s / plain_engine.FLOW_UNITS[self.unit])

    def row(self, section, *words):
        line = "".join(self.random.choice([" ", "\t", "   ", " \r", "\r"]) + word for word in words)
        comment = self.random.choice(["", "", " ;[DWF] Å \x85 \x0c N0 FLOW 999", "\t"])
        self.sections.setdefault(section, []).append(line + comment)

    def outfall(self):
        kind, high = (
            self.random.choice(["FREE", "NORMAL", "FIXED", "TIDAL", "TIMESERIES"]),
            self.random.choice([9.5, 10.7]),
        )
        stage = {"FIXED": [self.length(high)], "TIDAL": ["Tide"], "TIMESERIES": ["Tide"]}.get(kind, [])
        gate = self.random.choice([[], ["NO"], ["yes"], ["YES", "x", "y"]])
        self.row("OUTFALLS", "Sea", self.length(10), self.any_case(kind), *stage, *gate)
        points = [(hour, self.length(level)) for hour, level in (("0", 9), ("3", high), ("5", high), ("24", 9))]
        if kind == "TIDAL":
            self.row("CURVES", "TIDE", "Tidal", *(word for point in points for word in point))
        elif kind == "TIMESERIES":
            self.row("TIMESERIES", "tide", "FILE", '"the tide.dat"')
            lines = (self.random.choice(["", "7-4-2031\t"]) + f"{hour}\x0b{level}" for hour, level in points)
            self.files["the tide.dat"] = "\r\n".join([";Ålesund \x85 1 99", *lines, ""]).encode()

    def manhole(self, number):
        rng, name, link = self.random, f"N{number}" + self.random.choice(["", "é", '"', "[1]"]), f"L{number}"
        # A second link into the outfall is one that the engine refuses.
        below = rng.choice(list(self.inverts)[1:]) if number and rng.random() > 0.03 else "Sea"
        length, drop = rng.uniform(40, 90), rng.choice([0, 0.1, 0.3])
        self.inverts[name] = up = (down := self.inverts[below] + drop) + length * rng.uniform(0.005, 0.012)
        if number and rng.random() < 0.25:
            self.row("STORAGE", name, self.length(up), self.length(3), "0", "FUNCTIONAL", "0", "0", self.number(8))
        else:
            self.row("JUNCTIONS", name, self.length(up), self.length(3), *rng.choice([[], ["0", "0", "0", "7"]]))
        load = rng.choice([0.002, 0.004, 0.006, 0.006, 0.008, 0.12 if rng.random() < 0.3 else 0.003])
        if rng.random() < 0.5:
            self.row("DWF", name, "FLOW", self.flow(9))  # which the next line replaces
            self.row("DWF", name.lower(), self.any_case("FLOW"), self.flow(load), '""')
        else:
            self.row("INFLOWS", name, "FLOW", '""', "FLOW", "1", "3", self.flow(load))

        offsets = [self.length(up), self.length(down)] if self.elevations else ["0", self.length(drop)]
        if number and rng.random() < 0.2:
            self.row("ORIFICES", link, name, below, "SIDE", offsets[0], "0.65")
            self.row("XSECTIONS", link, "CIRCULAR", self.length(0.3), "0", "0", "0")
            when = rng.choice([f"ORIFICE {link} TIMEOPEN > 4:30", "SIMULATION CLOCKTIME > 04:30:00", ""])
            self.timed |= bool(when)
            for text in (
                f"RULE R{number}",
                f"IF {when or f'NODE {name} DEPTH > 50'}",
                f"THEN ORIFICE {link} SETTING = 0",
            ):
                self.row("CONTROLS", *text.split())
            return
        diameter, step = rng.choice([0.3, 0.35, 0.4]), rng.choice([1, 1, 1, -1])
        offsets[0] = "*" if self.elevations and rng.random() < 0.5 else offsets[0]
        self.row("CONDUITS", link, *[name, below][::step], self.length(length), self.number(0.013), *offsets[::step])
        self.row("XSECTIONS", link.lower(), self.any_case("CIRCULAR"), self.length(diameter), "0", "0", "0")
        self.pipes[link] = (length, diameter, *[up, down][::step])

    def write(self, folder):
        order = ["OPTIONS", "OUTFALLS", "JUNCTIONS", "STORAGE", "CONDUITS", "ORIFICES", "XSECTIONS", "DWF", "INFLOWS"]
        short = {"JUNCTIONS": "JUNC", "CONDUITS": "CONDUIT", "XSECTIONS": "XSECT", "OPTIONS": "OPTION"}
        lines = []
        for name in (*order, "CURVES", "TIMESERIES", "CONTROLS"):
            lines += [
                f"[{self.any_case(self.random.choice([name, short.get(name, name)]))}]",
                *self.sections.get(name, []),
            ]
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        (folder / "m.inp").write_bytes(self.random.choice(["\n", "\r\n"]).join(lines).encode("latin-1"))
        return folder / "m.inp"


SEEDS = os.environ.get("SEWERSWMM_SEEDS")


@pytest.mark.parametrize("seed", range(int(SEEDS)) if SEEDS else mostly_long(range(12), 4))
def test_the_reading_and_the_verdict_agree_with_a_plain_run(seed, tmp_path):
    made = Maker(seed)
    path = made.write(tmp_path)
    report = plain_engine.run(path)
    if report.errors:
        with pytest.raises(EngineError, match=f"ERROR {report.errors[0]}"):
            verify_model(path)
        return
    event, steady = verify_model(path, flows="event"), verify_model(path)
    read, table = event.existing.set_index("id"), event.verification.set_index("id")
    assert report.conduits.keys() == made.pipes.keys() == set(table.index)
    for name, peak in report.conduits.items():
        geometry = read.loc[name, ["length_m", "diameter_m", "invert_up_m", "invert_down_m"]]
        assert list(geometry) == pytest.approx(made.pipes[name], abs=1e-5)
        assert table.loc[name, "swmm_flow_m3s"] == pytest.approx(peak.flow, abs=peak.rounding, rel=1e-4)
        assert list(table.loc[name, ["swmm_velocity_ms", "swmm_fill"]]) == pytest.approx(
            [peak.velocity, peak.fill], abs=0.0051
        )

    # The `general` rules, from the report alone. Its two decimals leave a narrow band in doubt.
    use = max(max(c.fill / 0.76, c.of_full_flow / 1.01, c.velocity / 4.59) for c in report.conduits.values())
    fails = use > 1 or bool(report.hours_flooded or report.hours_full) or report.continuity > 10
    if math.isclose(use, 1, abs_tol=0.01):
        return
    assert (event.status, set(event.flooded)) == ("violations" if fails else "verified", set(report.hours_flooded))
    assert any("cannot see" in note for note in steady.notes) == made.timed
    assert made.timed or steady.status == event.status
