from contextlib import suppress

import pytest

from offspan.ingest.decoder import PayloadError
from offspan.support.errors import InputError
from tests.brokers import eventually
from tests.fuzzing import mutations
from tests.ingest.messages import NOW, SPARKPLUG_BIRTH, SPARKPLUG_DATA, THEN, decoder_for
from tests.ingest.protobuf import (
    ALIAS,
    BIRTH,
    BOOLEAN,
    DATA,
    DEATH,
    INT,
    IS_NULL,
    LONG,
    NAME,
    STEM,
    TYPE,
    birth,
    field,
    payload,
)

PUMP_BIRTH, PUMP_DATA = "spBv1.0/plant/DBIRTH/edge/pump", "spBv1.0/plant/DDATA/edge/pump"
FIRST = payload({ALIAS: 1, INT: 3})


def born(config=""):
    decoder = decoder_for(config)
    decoder.decode(BIRTH, birth("a", "b"), NOW)
    decoder.decode(PUMP_BIRTH, birth("p"), NOW)
    return decoder


def restarted(earlier, config=""):
    decoder = decoder_for(config)
    decoder.births.restore(earlier.births.snapshot().values())
    return decoder


def test_data_takes_names_and_types_from_the_birth():
    decoder = decoder_for()
    assert decoder.decode(BIRTH, SPARKPLUG_BIRTH, NOW) == [
        (f"{STEM}/Tank/Level", 2.5, THEN),
        (f"{STEM}/Offset", -7, THEN),
        (f"{STEM}/Motor/rpm", 1450.5, THEN),
    ]
    assert decoder.decode(DATA, SPARKPLUG_DATA, NOW) == [
        (f"{STEM}/Tank/Level", 2.75, THEN + 4.25),
        (f"{STEM}/Offset", -300, THEN + 5),
        (f"{STEM}/Motor/rpm", 1449, THEN + 5),
    ]


@pytest.mark.parametrize(
    ("data_type", "slot", "sent", "meant"),
    [
        (1, INT, 2**8 - 5, -5),
        (1, INT, 2**32 - 5, -5),
        (2, INT, 2**16 - 5, -5),
        (3, INT, 2**32 - 5, -5),
        (3, INT, 2**64 - 5, -5),
        (3, INT, 2**31 - 1, 2**31 - 1),
        (4, LONG, 2**64 - 5, -5),
        (7, INT, 2**32 - 5, 2**32 - 5),
        (7, LONG, 2**32 - 5, 2**32 - 5),
        (8, LONG, 2**63, 2**63),
    ],
)
def test_an_integers_sign_follows_its_type(data_type, slot, sent, meant):
    decoder = decoder_for()
    decoder.decode(BIRTH, payload({NAME: b"x", ALIAS: 0, TYPE: data_type, IS_NULL: 1}), NOW)
    for metric in ({ALIAS: 0, slot: sent}, {NAME: b"x", slot: sent}):
        assert decoder.decode(DATA, payload(metric), NOW) == [(f"{STEM}/x", meant, NOW)]


def test_a_new_birth_replaces_the_aliases_of_the_node_and_its_devices():
    decoder = decoder_for()
    device_data = "spBv1.0/plant/DDATA/edge/pump", payload({ALIAS: 9, INT: 3})
    decoder.decode(BIRTH, payload({NAME: b"a", ALIAS: 1, TYPE: 3}), NOW)
    decoder.decode("spBv1.0/plant/DBIRTH/edge/pump", payload({NAME: b"p", ALIAS: 9, TYPE: 3}), NOW)
    assert decoder.decode(*device_data, NOW) == [(f"{STEM}/pump/p", 3, NOW)]
    decoder.decode(BIRTH, payload({NAME: b"b", ALIAS: 1, TYPE: 3}), NOW)
    assert decoder.decode(DATA, payload({ALIAS: 1, INT: 3}), NOW) == [(f"{STEM}/b", 3, NOW)]
    with pytest.raises(PayloadError, match="no birth"):
        decoder.decode(*device_data, NOW)


def test_births_outlive_a_reload_and_come_from_a_brokers_certificates():
    earlier, decoder = decoder_for(), decoder_for()
    earlier.decode(f"$sparkplug/certificates/{BIRTH}", SPARKPLUG_BIRTH, NOW)
    decoder.inherit(earlier)
    assert len(decoder.decode(DATA, SPARKPLUG_DATA, NOW)) == 3


@pytest.mark.parametrize("allowed", [True, False])
def test_a_missed_birth_is_asked_for_only_by_permission_and_once_a_minute(allowed):
    decoder = decoder_for(f'input = [{{topic = "#", rebirth = {str(allowed).lower()}}}]')
    for arrival in (THEN, THEN + 59, THEN + 61):
        with pytest.raises(PayloadError, match="rebirth = true"):
            decoder.decode(DATA, SPARKPLUG_DATA, arrival)
    command = payload({NAME: b"Node Control/Rebirth", TYPE: 11, 14: 1})
    expected = [
        ("spBv1.0/plant/NCMD/edge", field(1, int(time * 1000)) + command)
        for time in (THEN, THEN + 61)
    ]
    assert decoder.take_requests() == (expected if allowed else [])
    assert decoder.take_requests() == []
    assert decoder.counters()["unnamed_metrics"] == 9


def test_a_damaged_birth_leaves_the_last_one_standing():
    decoder = decoder_for()
    decoder.decode(BIRTH, SPARKPLUG_BIRTH, NOW)
    with pytest.raises(PayloadError, match="cut short"):
        decoder.decode(BIRTH, SPARKPLUG_BIRTH[:50], NOW)
    assert len(decoder.decode(DATA, SPARKPLUG_DATA, NOW)) == 3


def test_a_brokers_certificates_may_come_in_any_order():
    decoder = decoder_for()
    decoder.decode(f"$sparkplug/certificates/{PUMP_BIRTH}", birth("p"), NOW)
    decoder.decode(f"$sparkplug/certificates/{BIRTH}", birth("a"), NOW)
    assert decoder.decode(PUMP_DATA, FIRST, NOW) == [(f"{STEM}/pump/p", 3, NOW)]


def test_restored_births_read_data_as_heard_ones_do():
    earlier = decoder_for()
    earlier.decode(BIRTH, SPARKPLUG_BIRTH, NOW)
    readings = restarted(earlier).decode(DATA, SPARKPLUG_DATA, NOW)
    assert len(readings) == 3 and readings == earlier.decode(DATA, SPARKPLUG_DATA, NOW)


@pytest.mark.parametrize(
    "metric",
    [
        {ALIAS: 3, INT: 1},
        {ALIAS: 2, BOOLEAN: 1},
        {ALIAS: 2, TYPE: 7, INT: 1},
        {ALIAS: 2, NAME: b"a", INT: 1},
    ],
    ids=["new alias", "other kind of value", "other type", "other name"],
)
def test_data_at_odds_with_a_restored_birth_ends_that_nodes_births(metric):
    earlier = born()
    earlier.decode("spBv1.0/plant/NBIRTH/other", birth("x"), NOW)
    decoder = restarted(earlier)
    with pytest.raises(PayloadError, match="have changed"):
        decoder.decode(DATA, FIRST + payload(metric), NOW)
    for topic in (DATA, PUMP_DATA):
        with pytest.raises(PayloadError, match="no birth"):
            decoder.decode(topic, FIRST, NOW)
    assert decoder.decode("spBv1.0/plant/NDATA/other", FIRST, NOW)
    assert [source.node for source in decoder.births.snapshot()] == ["other"]


def test_a_stray_alias_does_not_end_a_birth_that_was_heard():
    assert born().decode(DATA, FIRST + payload({ALIAS: 3, INT: 1}), NOW) == [(f"{STEM}/a", 3, NOW)]


def test_a_death_ends_restored_births():
    decoder = restarted(born())
    assert decoder.decode("spBv1.0/plant/DDEATH/edge/pump", b"", NOW) == []
    assert [source.device for source in decoder.births.snapshot()] == [""]
    decoder = restarted(born())
    decoder.decode(DEATH, b"", NOW)
    for topic in (DATA, PUMP_DATA):
        with pytest.raises(PayloadError, match="no birth"):
            decoder.decode(topic, FIRST, NOW)


def test_a_dead_nodes_births_are_not_saved_unless_it_speaks_again():
    decoder = born()
    decoder.decode(DEATH, b"", NOW)
    assert decoder.births.snapshot() == {}
    assert decoder.decode(DATA, FIRST, NOW) == [(f"{STEM}/a", 3, NOW)]
    assert restarted(decoder).decode(DATA, FIRST, NOW) == [(f"{STEM}/a", 3, NOW)]


def test_a_restored_birth_is_used_while_a_new_one_is_asked_for():
    decoder = restarted(born(), 'input = [{topic = "#", rebirth = true}]')
    assert decoder.decode(DATA, FIRST, NOW) == [(f"{STEM}/a", 3, NOW)]
    assert [topic for topic, _ in decoder.take_requests()] == ["spBv1.0/plant/NCMD/edge"]
    decoder.decode(BIRTH, birth("b", "a"), NOW)
    assert decoder.decode(DATA, FIRST, NOW + 100) == [(f"{STEM}/b", 3, NOW + 100)]
    assert decoder.take_requests() == []


def test_fuzzed_saved_births_are_refused_or_sound():
    earlier = born()
    earlier.decode(
        "spBv1.0/plant/NBIRTH/big", payload({NAME: b"x", ALIAS: 2**69, TYPE: 2**69}), NOW
    )
    for record in mutations(list(earlier.births.snapshot().values()), 3000):
        decoder = decoder_for()
        with suppress(InputError):
            decoder.births.restore([record])
            assert [value for _, value, _ in decoder.decode(DATA, FIRST, NOW)] in ([], [3])


def test_the_daemon_asks_a_node_for_its_birth_and_then_reads_it(broker, connect, start_daemon):
    node = connect(broker, "spBv1.0/plant/NCMD/edge", "offspan/gw/status")
    daemon = start_daemon(broker, config='input = [{topic = "spBv1.0/#", rebirth = true}]')
    node.publish(DATA, SPARKPLUG_DATA)
    eventually(lambda: any(b"Node Control/Rebirth" in message.payload for message in node.messages))
    node.publish_all(
        [(BIRTH, SPARKPLUG_BIRTH), (DATA, SPARKPLUG_DATA), ("spBv1.0/g/NDATA/n", b"?")]
    )
    daemon.wait_for_log("malformed")
    daemon.stop()
    counters = node.wait_for("offspan/gw/status", lambda status: not status["online"])["counters"]
    assert (counters["sensors"], counters["unnamed_metrics"]) == (3, 3)
