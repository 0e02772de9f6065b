import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from agent.console.metrics import exposition

MONITORING = Path(__file__).parents[2] / "deploy" / "monitoring"

needs_promtool = pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not on PATH")


def samples(status):
    families = text_string_to_metric_families(exposition(status).decode())
    return {
        (s.name, *(s.labels[key] for key in sorted(s.labels) if key != "site")): s.value
        for family in families
        for s in family.samples
    }


def promtool(*arguments, given=None):
    done = subprocess.run(["promtool", *arguments], input=given, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_status_becomes_metrics(site):
    site.report["groups"]['a"\\b\n'] = site.report["groups"]["pump"]
    expected = {
        ("causewatch_state", "watching"): 1,
        ("causewatch_state", "learning"): 0,
        ("causewatch_samples_total", 'a"\\b\n'): 900,
        ("causewatch_drops_total", "late", "pump"): 5,
        ("causewatch_drops_total", "unreadable", ""): 2,
        ("causewatch_lag_seconds", "supply"): 0.25,
        ("causewatch_latency_seconds",): 0.012,
        ("causewatch_model_age_seconds",): 7260,
        ("causewatch_open_incidents",): 0,
    }
    assert expected.items() <= samples(site.status()).items()


def test_a_starting_agent_shows_no_counter_that_would_pass_for_a_reset(site):
    site.report["state"] = "starting"
    assert {name for name, *_ in samples(site.status())} == {
        "causewatch_state",
        "causewatch_problems",
    }


@pytest.mark.parametrize("file", ["alerts.yml", "grafana.json"])
def test_the_monitoring_files_use_only_metrics_that_exist(site, file):
    used = set(re.findall(r"causewatch_\w+", (MONITORING / file).read_text()))
    assert used and used <= {name for name, *_ in samples(site.status())}


@needs_promtool
def test_prometheus_accepts_the_metrics_and_its_configuration(site):
    promtool("check", "metrics", given=exposition(site.status()))
    promtool("check", "config", MONITORING / "prometheus.yml")


@needs_promtool
def test_each_rule_fires_on_its_fault_and_none_on_health():
    promtool("test", "rules", Path(__file__).with_name("alert_cases.yml"))


@needs_promtool
def test_the_dashboard_asks_valid_queries(tmp_path):
    text = (MONITORING / "grafana.json").read_text().replace("$__rate_interval", "1m")
    panels = json.loads(text)["panels"]
    rules = [{"record": f"panel{p['id']}", "expr": p["targets"][0]["expr"]} for p in panels]
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "all", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")
