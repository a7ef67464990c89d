import pytest

from offspan.mqtt import BrokerConfig, check_filter, check_level
from offspan.support.errors import InputError


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("broker.example", "mqtt://broker.example:1883"),
        (" broker.example:99 ", "mqtt://broker.example:99"),
        ("MQTTS://user:s3cret@broker.example", "mqtts://broker.example:8883"),
        ("tcp://[::1]:5/", "mqtt://[::1]:5"),
        ("wss://broker.example/in?token=s3cret", "wss://broker.example:443/in"),
        ("ws://broker.example", "ws://broker.example:80/mqtt"),
    ],
)
def test_a_url_is_shown_in_full_and_without_its_secrets(url, shown):
    config = BrokerConfig(url=url)
    assert str(config.resolve()) == shown
    assert "s3cret" not in repr(config) + repr(config.resolve())


@pytest.mark.parametrize(
    "url",
    [
        "",
        "http://u:s3cret@h",
        "mqtt://u:s3cret@h:99999",
        "mqtt://u:s3cret/x@h",
        "mqtt://u:1/s3cret@h",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError) as caught:
        BrokerConfig(url=url).resolve()
    assert "s3cret" not in str(caught.value)


def test_certificates_without_tls_are_refused_rather_than_ignored():
    with pytest.raises(InputError, match="mqtts://"):
        BrokerConfig(url="mqtt://broker.example", ca_file="ca.crt").resolve()


def test_the_uplink_does_not_borrow_the_brokers_password(monkeypatch):
    monkeypatch.setenv("OFFSPAN_BROKER_PASSWORD", "s3cret")
    assert BrokerConfig(username="gw").resolve("OFFSPAN_UPLINK").password is None


@pytest.mark.parametrize("name", ["", "a/b", "+", "#", "..", "$SYS", "a b", "a\n", "x" * 65])
def test_an_id_must_be_one_plain_topic_level(name):
    with pytest.raises(InputError):
        check_level(name)


@pytest.mark.parametrize("topic_filter", ["", "a#", "#/a", "a/b+", "a\0", "\udc80"])
def test_a_filter_that_a_broker_would_hang_up_on_is_refused(topic_filter):
    with pytest.raises(InputError):
        check_filter(topic_filter)
