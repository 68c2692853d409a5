"""The alerts, evaluated by Prometheus' own rule tester."""

import json
import subprocess

import pytest

from tests.support.chart import NAMESPACE, render
from tests.support.needs import tool

SUCCESS, FAILED = "corridors_rerun_last_success_timestamp_seconds", "corridors_rerun_last_failed"
NIGHTS = 'service="corridors-solver", history="example"'
UP = {f'up{{service="corridors-{name}"': "1x600" for name in ("solver", "graph-builder", "results")}


def history(success, failed):
    return {f"{SUCCESS}{{{NIGHTS}": success, f"{FAILED}{{{NIGHTS}": failed}


# A sample every five minutes, so 288 make a day.
@pytest.mark.parametrize(
    ("series", "hour", "firing"),
    [
        (history("1x288 86400x300", "0x600"), 48, None),
        (history("1x600", "0x288 1x300"), 25, "CorridorsNightFailed"),
        (history("1x600", "0x600"), 35, None),
        (history("1x600", "0x600"), 37, "CorridorsNightMissed"),
        ({}, 35, None),
        ({}, 37, "CorridorsNoNightYet"),
        (history("0x600", "0x600"), 37, "CorridorsNoNightYet"),
        ({'up{service="corridors-results"': "1x5 0x600"}, 1, "CorridorsServiceDown"),
    ],
)
def test_an_alert_fires_when_it_should(tmp_path, series, hour, firing):
    rules = render("production").one("PrometheusRule")["spec"]
    check = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": f"{hour}h",
        "exp_samples": [{"labels": f'{{alertname="{firing}"}}', "value": 1}] if firing else [],
    }
    inputs = [
        {"series": f'{start}, namespace="{NAMESPACE}"}}', "values": values}
        for start, values in (UP | series).items()
    ]
    case = {"interval": "5m", "input_series": inputs, "promql_expr_test": [check]}
    tests = {"rule_files": ["rules.json"], "evaluation_interval": "5m", "tests": [case]}
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    (tmp_path / "tests.json").write_text(json.dumps(tests))
    command = [tool("promtool"), "test", "rules", "tests.json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
