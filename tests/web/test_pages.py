"""What is only read: pages, downloads, and the routes for programs."""

import io
import json
from zipfile import ZipFile

import pytest
from prometheus_client.parser import text_string_to_metric_families

from daemon.rules.time import HOUR, iso, to_datetime
from tests.support.console import text_of
from tests.support.documents import pdf_text
from tests.support.plant import eventually


def test_the_overview_arrives_with_its_values(anyone):
    text = eventually(lambda: "dp 22.5" in (text := anyone.text("/")) and text)
    assert "Smith <b>& Sons" in text
    assert "furnace Operating dp 22.5 inH2O Limit min 20" in text
    assert "level Illegal address — cm" in text


def test_instruments_show_raw_and_scaled_values_errors_and_checks(anyone):
    text = eventually(lambda: "dp 2250" in (text := anyone.text("/instruments")) and text)
    assert "dp 2250 22.5 inH2O" in text
    assert "Dead" in text
    assert "a manual's number is often one more than the wire's" in text
    assert "Look at the hoses" in text


def test_health_and_metrics(anyone):
    text = eventually(
        lambda: 'value{channel="dp"' in (text := anyone.get("/metrics").text) and text
    )
    health = anyone.get("/healthz").json()
    assert (health["healthy"], health["devices"]["miswired"]["state"]) == (True, "dead")
    metrics = {
        (one.name, *one.labels.values()): one.value
        for family in text_string_to_metric_families(text)
        for one in family.samples
    }
    assert metrics["cpms_channel_value", "dp", "inH2O"] == 22.5
    assert ("cpms_channel_value", "level", "cm") not in metrics
    assert [metrics["cpms_device_up", name] for name in ("scrubber", "miswired")] == [1, 0]
    assert metrics["cpms_device_failures_total", "miswired", "illegal_address"] >= 1
    assert metrics["cpms_schedule_interval_seconds", "tension1"] == 3600


def test_the_queries_answer_as_the_command_line_does_a_page_at_a_time(shop, anyone):
    to, rows, page = iso(shop.start + HOUR), [], {"next": "0-0"}
    while "next" in page:
        params = {"channel": "dp", "to": to, "limit": 25, "next": page["next"]}
        page = anyone.get("/api/samples", params=params).json()
        rows += page["result"]
    assert rows == shop.export("samples", "--channel", "dp", "--to", to)
    assert len(rows) == 60


def test_every_query_can_be_asked(anyone):
    methods = anyone.get("/api").json()["result"]
    assert {"status", "samples", "hourly", "excursions"} <= methods.keys()
    for name in methods:
        reply = anyone.get(f"/api/{name}")
        assert reply.status_code == 200 or reply.json()["error"]["code"] == "bad_params", name


@pytest.mark.parametrize(
    ("path", "status", "code"),
    [
        ("/api/sample", 404, "unknown_method"),
        ("/api/samples?from=yesterday", 400, "bad_params"),
        ("/api/samples?channel=dp&channel=ph", 400, "bad_params"),
    ],
)
def test_a_bad_query_is_refused_in_json(anyone, path, status, code):
    reply = anyone.get(path)
    assert (reply.status_code, reply.json()["error"]["code"]) == (status, code)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("/trends?channel=<i>", 'no channel "<i>"'),
        ("/trends?span=2w", 'no span "2w"'),
        ("/trends?to=9999-01-01", "out of range"),
        ("/trends/download?channel=dp&what=samples&span=5y", "30 days at a time"),
        ("/trends/download?what=hourly", "no channel"),
        ("/excursions?from=2026-02-30", "is not a date"),
        ("/excursions?category=steps", "no filter"),
        ("/excursions/none", "No record has this id"),
        ("/audit?from=2026-02-02&through=2026-02-01", "swap them"),
        ("/reports/download?period=2026-H3", "is not a period"),
        ("/reports/download?from=2026-01-01", "both its first and its last day"),
        ("/receipts/none", "no longer kept"),
        ("/static/..%2Fapp.py", "no such page"),
    ],
)
def test_a_bad_link_gets_a_plain_answer(anyone, path, words):
    reply = anyone.get(path)
    assert reply.status_code in (400, 404)
    assert words in text_of(reply)


def test_trends_are_drawn_for_any_span_and_time(anyone):
    for params in {"span": "5y"}, {"to": "1970-01-01"}, {"to": "2200-01-01", "span": "30d"}:
        assert "Limit" in anyone.text("/trends", channel="dp", **params)


def test_reports_and_evidence_download(shop, anyone):
    first, last = (to_datetime(shop.start + n * HOUR, shop.site.zone).date() for n in (0, 3))

    def download(format):
        params = {"from": str(first), "through": str(last), "format": format}
        reply = anyone.get("/reports/download", params=params).raise_for_status()
        assert reply.headers["content-disposition"].startswith(
            f'attachment; filename="plant1-{first}'
        )
        return reply.content

    assert "Smith <b>& Sons" in pdf_text(download("pdf"))
    with ZipFile(io.BytesIO(download("evidence.zip"))) as archive:
        report = json.loads(archive.read("report.json"))
        assert report["sources"]["furnace"]["excess_hours"] == pytest.approx(3 / 60, abs=1e-3)
        assert not any(b"scrypt" in archive.read(name) for name in archive.namelist())
