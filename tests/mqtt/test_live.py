"""Report by exception, and the flat topics."""

import signal

from daemon.mqtt.live import is_news
from daemon.settings.broker import ByException
from drivers.sample import Poll, Sample
from tests.mqtt.plants import plant_on, scrubber
from tests.support.mqtt import scada
from tests.support.plant import eventually


def test_a_poll_is_news_past_the_deadband_at_a_change_of_quality_or_after_a_silence():
    def poll(time, dp, flow=5.0, quality="good"):
        return Poll("d", time, (Sample(time, "dp", dp, quality), Sample(time, "flow", flow)))

    rule, sent = ByException(60_000, {"dp": 0.5}), poll(1000, 20.0)
    assert not is_news(poll(60_999, 20.5), sent, rule)
    assert is_news(poll(61_000, 20.0), sent, rule)
    assert is_news(poll(2000, 19.4), sent, rule)
    assert is_news(poll(2000, 20.0, flow=5.01), sent, rule)
    assert is_news(poll(2000, 20.0, quality="calibration"), sent, rule)
    dead = poll(1000, None, quality="timeout")
    assert is_news(dead, sent, rule)
    assert not is_news(poll(2000, None, quality="timeout"), dead, rule)


def test_by_exception_only_changes_are_sent_and_every_sample_is_stored(tmp_path, mosquitto):
    mosquitto.start()
    keys = 'report_by_exception = true\nmax_silence = "1h"\ndeadbands = { flow = 1 }\n'
    with scrubber() as (tables, shown), scada(mosquitto.port) as seen:
        plant = plant_on(tmp_path, mosquitto.port, keys + tables)
        with plant.daemon():
            seen.wait("live/scrubber")
            shown["flow"] = 81.25
            eventually(lambda: 81.25 in [one["value"] for one in plant.export("samples")])
            shown["flow"] = 82
            eventually(lambda: len(seen.on("live/scrubber")) > 1)
    values = [one.body["values"]["flow"]["value"] for one in seen.on("live/scrubber")]
    assert values == [80.5, 82]


def test_a_flat_topic_holds_a_number_only_while_it_is_a_good_one(tmp_path, mosquitto):
    def shows(topic, text):
        eventually(lambda: [one.body for one in seen.on(f"flat/{topic}")[-1:]] == [text])

    mosquitto.start()
    with scrubber() as (tables, shown), scada(mosquitto.port) as seen:
        plant = plant_on(tmp_path, mosquitto.port, "flat = true\n" + tables)
        left = {"flat/value/old": "4.7", "flat/quality/old": "good", "schedules/old": "{}"}
        for topic, text in (left | {"flat/value/amps": "1"}).items():  # as by a killed daemon
            seen.client.publish(f"{seen.root}/{topic}", text, 1, retain=True).wait_for_publish()
        with plant.daemon() as process:
            for topic in left:
                seen.wait(topic, lambda body: body == "")
            shows("value/amps", "900.0")
            shows("value/flow", "80.5")
            shows("quality/tension", "no_data")
            plant.reading(plant.start, 31.5)
            shows("value/tension", "31.5")
            shows("time/tension", str(plant.start // 1000))
            with scada(mosquitto.port) as late:
                assert late.wait("flat/value/flow").body == "80.5"
                assert int(late.wait("flat/heartbeat").body) > plant.start // 1000

            shown["flow"] = float("inf")
            shows("value/flow", "NaN")
            shown["flow"] = 70
            shows("value/flow", "70.0")
            plant.ok("record", "calibration", "flow", "--by", "tech")
            shows("quality/flow", "calibration")
            shows("value/flow", "NaN")

            plant.edit("tension]", "bath]")
            plant.edit('channel = "tension"', 'channel = "bath"')
            process.send_signal(signal.SIGHUP)
            shows("value/tension", "")
            seen.wait("schedules/tension", lambda body: body == "")
            shows("value/dp", "22.0")
        shows("value/dp", "NaN")
        shows("quality/dp", "offline")
    assert "" not in [one.body for one in seen.on("flat/value/amps")]
