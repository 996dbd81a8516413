"""`--flows event`, against the engine's own report."""

import numpy as np
import pandas as pd
import pytest

from sewerswmm import InputError, verify_model, write_results
from tests import plain_engine
from tests.existing.test_verify import WET_WELL
from tests.helpers import ENLARGE, NO_STEADY_FLOW, STORM

PIPE = """[OPTIONS]
FLOW_UNITS LPS
START_DATE 05/01/2026
END_DATE 05/01/2026
END_TIME 10:00
ROUTING_STEP 5
[JUNCTIONS]
A 10.4 3
[OUTFALLS]
O 10 NORMAL
[CONDUITS]
C A O 100 0.013 0 0
[XSECTIONS]
C CIRCULAR 0.3 0 0 0
[INFLOWS]
A FLOW Q
[TIMESERIES]
"""


def event(path, **options):
    check = verify_model(path, flows="event", **options)
    return check, check.verification.set_index("id")


def test_a_storm_is_judged_at_the_engines_own_peaks(model, tmp_path):
    path = model(*NO_STEADY_FLOW, extra=STORM.replace("0.3 80", "0.6 80"))
    (check, table), report = event(path), plain_engine.run(path)
    for name, peak in report.conduits.items():
        assert table.loc[name, "swmm_flow_m3s"] == pytest.approx(peak.flow, abs=peak.rounding)
        assert list(table.loc[name, ["swmm_velocity_ms", "swmm_fill"]]) == pytest.approx(
            [peak.velocity, peak.fill], abs=0.0051
        )
    assert set(check.flooded) == set(report.hours_flooded) != set()

    write_results(check, tmp_path / "out")
    levels = pd.read_csv(tmp_path / "out/peak_levels.csv").set_index("id")
    assert levels["flooding_h"][list(check.flooded)].to_dict() == pytest.approx(report.hours_flooded, abs=0.0051)
    assert list(levels["freeboard_m"][list(check.flooded)]) == pytest.approx([0] * len(check.flooded), abs=1e-6)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ("<h2>Peak water levels" in page, page.count('aria-label="Hydrograph"')) == (True, 5)
    assert check.hydrographs.groupby("id")["flow_m3s"].max().to_dict() == pytest.approx(
        table["swmm_flow_m3s"].to_dict(), rel=1e-3
    )


def test_a_failure_has_its_time_and_its_length(model):
    # Full flow is 61.2 L/s. A fill of 0.76 takes 0.925 of that, or 56.6 L/s: from 4:43 until 5:17.
    _, table = event(model(text=PIPE + "Q 0 0 5 60 10 0"))
    row = table.loc["C"]
    assert (row["failed"], row["failing_h"]) == ("max_fill", pytest.approx(10 * (1 - 56.6 / 60), abs=0.03))
    assert row["worst_time"] in ("2026-05-01 05:01", "2026-05-01 05:02")


@pytest.mark.parametrize(("flows", "failed"), [("Q 0 1 5 25 10 1", ""), ("Q 0 1 5 6 10 1", "min_velocity")])
def test_self_cleansing_must_be_reached_at_some_time(model, tmp_path, flows, failed):
    (tmp_path / "rules.toml").write_text("limits = [{min_velocity = 0.7}]")  # 13 L/s runs at that
    assert event(model(text=PIPE + flows), rules=tmp_path / "rules.toml")[1].loc["C", "failed"] == failed


def test_the_first_water_into_a_dry_pipe_cleans_nothing(model, tmp_path):
    (tmp_path / "rules.toml").write_text("limits = [{min_velocity = 0.75}]")
    below = "[JUNCTIONS]\nB 10 3\n[CONDUITS]\nD B O 100 0.013 0 0\n[XSECTIONS]\nD CIRCULAR 0.3 0 0 0"
    path = model(("C A O 100", "C A B 100"), ("O 10 ", "O 9.6 "), text=PIPE + "Q 0 12 11 12", extra=below)
    row = event(path, rules=tmp_path / "rules.toml")[1].loc["C"]
    assert row["swmm_velocity_ms"] > 0.75
    assert (row["failed"], row["cleansing_velocity_ms"]) == ("min_velocity", pytest.approx(0.67, abs=0.03))


def test_a_cycling_pump_passes(model):
    extra = "[STORAGE]\nMH3 25 3 0 FUNCTIONAL 0 0 9\n[JUNCTIONS]\nUp 31.1 2\n[PUMPS]\nLift MH3 Up P OFF 2 0.5\n"
    check, table = event(model(*ENLARGE, *WET_WELL, extra=extra + "[CURVES]\nP PUMP2 3 30"))
    assert (check.status, table.loc["C3", "swmm_flow_m3s"]) == ("verified", pytest.approx(0.03, rel=0.05))
    flow = check.hydrographs.query("id == 'C3'")["flow_m3s"].to_numpy()
    assert np.count_nonzero(np.diff(flow > 0.015)) > 10


def test_a_poor_continuity_error_fails(model):
    path = model(("END_TIME 10:00", "END_TIME 00:02"), ("C A O 100", "C A O 400"), text=PIPE + "Q 0 5 11 5")
    check, table = event(path)
    assert (check.status, table["passed"].all(), check.other_failures[0].check) == ("violations", True, "continuity")
    assert check.other_failures[0].size == pytest.approx(plain_engine.run(path).continuity, abs=0.001)


def test_a_branch_that_only_fills_and_drains_is_not_taken_to_climb(model):
    branch = "[JUNCTIONS]\nB 10.45 3\n[CONDUITS]\nD B A 10 0.013 0 0\n[XSECTIONS]\nD CIRCULAR 0.3 0 0 0"
    check, table = event(model(text=PIPE + "Q 0 0 5 40 9 0", extra=branch))
    assert (check.status, table.loc["D", "reversed"]) == ("verified", 0)


def test_kinematic_wave_is_run_as_it_is_and_named(model):
    check, table = event(model(text=PIPE + "Q 0 0 5 90 10 0", extra="[OPTIONS]\nFLOW_ROUTING KINWAVE"))
    assert (check.flooded, "crown" in table.loc["C", "failed"]) == (("A",), True)
    assert "KINWAVE routing shows no backwater" in check.notes[-1]


def test_an_event_takes_no_peak_factor(model):
    with pytest.raises(InputError, match="run unchanged"):
        event(model(), peak_factor=2)


def test_backwater_is_not_blamed_under_a_routing_that_has_none(model):
    path = model(("ROUTING_STEP 5", "FLOW_ROUTING STEADY"), text=PIPE + "Q 0 0 5 80 10 0")
    assert event(path)[1].loc["C", "cause"] == "capacity"
