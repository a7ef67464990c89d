from msgspec.structs import replace

from offspan.gateway.notify.channel import Channel
from offspan.gateway.notify.config import NotifyRule, targets_of
from offspan.gateway.notify.deliver import _body
from offspan.gateway.notify.messages import Message, Notice, Sender, compose
from tests.engine.operated import learned

TIME = "2026-06-13T03:00:00+01:00"


def test_an_alert_takes_one_line_and_open_ones_come_first():
    message = compose(
        Sender("gw"),
        [
            Notice("a" * 16, "raised", TIME, "x is 9"),
            Notice("a" * 16, "cleared", TIME.replace("03:", "04:"), "x back to normal"),
            Notice("b" * 16, "raised", TIME, "y is 1"),
            Notice("b" * 16, "updated", TIME, "y is 0"),
        ],
    )
    assert (message.title, message.tone) == ("2 alerts on gw: 1 new, 1 cleared", "warning")
    assert message.lines == [
        "Alert: y is 0 [bbbbbbbb, 2026-06-13 03:00]",
        "Cleared: x is 9 [aaaaaaaa, 2026-06-13 03:00]. Since 2026-06-13 04:00: x back to normal",
    ]


def test_a_sensors_name_cannot_page_a_whole_chat():
    (line,) = compose(Sender("gw"), [Notice("a", "raised", TIME, "@everyone <!here> a@b")]).lines
    assert "@everyone" not in line and "<!here>" not in line and "a@b" in line


def test_a_service_with_little_room_gets_a_count_of_the_rest():
    assert _body(Message("", ["x" * 40] * 5), 100).splitlines()[2].startswith("And 3 more")


def test_a_sensor_that_is_given_up_is_no_success():
    site = learned(step=3600.0, rows=400)
    end = next(event for event in site.read(*[20.5] * 300) if "still stuck" in event.summary)
    message = compose(Sender("gw"), [Notice.of(end, "cleared")])
    assert (message.title, message.tone) == ("Expired on gw", "warning")
    assert compose(Sender("gw"), [Notice("a", "cleared", TIME, "x is back")]).tone == "success"


def test_an_acknowledgement_with_new_figures_is_no_news_but_a_worsening_is(tmp_path):
    site, (target,) = learned(), targets_of([NotifyRule(url="json://localhost")])
    channel = Channel(tmp_path / "notices", Sender("gw"), target)
    events = site.run(5, pump=30)
    channel.take([*events, *site.engine.ack(events[0].id)], {})
    assert len(channel.queue) == 1
    channel.take([replace(site.engine.alerts()[0], summary="pump is 900")], {})
    assert len(channel.queue) == 2
    channel.close()
