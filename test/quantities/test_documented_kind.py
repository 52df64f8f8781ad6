"""The kind of quantity in docs/architecture.md works as that page says."""

import re
import runpy
from pathlib import Path

from consensus_ros.fleet.file import make_fleet
from consensus_ros.quantities.catalog import KINDS
from consensus_ros.sim.chaos import run_chaos
from consensus_ros.sim.run import simulate

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"


def test_it_counts_and_survives_faults(tmp_path, monkeypatch):
    (source,) = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    (tmp_path / "count_above.py").write_text(source)
    kind = runpy.run_path(str(tmp_path / "count_above.py"))["CountAbove"]
    monkeypatch.setitem(KINDS, kind.kind, kind)
    hot = {"kind": "count_above", "threshold": 60}
    fleet = make_fleet(fleet="f", robots=list("abc"), protocol="direct", quantities={"hot": hot})
    outcome = simulate(fleet, {"a": 70, "b": 20, "c": 61})
    assert {report.result.value for report in outcome.reports.values()} == {(2,)}
    assert run_chaos(fleet, plaintext=True).agreed
