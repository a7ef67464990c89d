import pytest

from offspan.ingest.decoder import PayloadError
from tests.ingest.messages import NOW, SENML_CBOR, THEN, decode, values


def test_bases_carry_forward_until_replaced():
    pack = [
        {"bn": "a/", "bt": THEN, "bv": 10},
        {"n": "x", "v": 1},
        {"n": "x", "t": 60, "v": 2},
        {"bn": "b/", "bv": 0, "bs": 100, "n": "x", "v": 3, "s": 4},
        {"n": "label", "vs": "12"},
    ]
    assert decode("t", pack) == [
        ("t/a/x", 11, THEN),
        ("t/a/x", 12, THEN + 60),
        ("t/b/x", 3, THEN),
        ("t/b/x/sum", 104, THEN),
    ]


def test_a_small_time_is_relative_to_arrival():
    pack = [{"n": "x", "t": -30, "v": 1}, {"n": "x", "v": 2}, {"n": "x", "t": 2**28, "v": 3}]
    assert [time for *_, time in decode("t", pack)] == [NOW - 30, NOW, 2**28]


def test_quantities_under_one_name_are_told_apart_by_unit():
    pack = [{"bn": "mast", "bu": "%RH", "v": 20}, {"u": "Cel", "v": 4}]
    assert values("t", pack) == {"t/mast/%RH": 20, "t/mast/Cel": 4}


def test_cbor_is_read_with_every_kind_of_number():
    assert decode("t", SENML_CBOR) == [
        ("t/dev:volts", 120.1, THEN + 0.5),
        ("t/dev:amps", 1.5, THEN - 4.5),
        ("t/dev:amps", 1.25, THEN - 3.5),
        ("t/dev:door", 1, THEN + 0.5),
    ]


def test_cbor_of_indefinite_length_is_read():
    assert values("t", bytes.fromhex("9f bf 00 7f6161 6162ff 02 20 ff ff")) == {"t/ab": -1}


@pytest.mark.parametrize(
    ("pack", "reason"),
    [
        ([{"bver": 11, "n": "x", "v": 1}], "version 11 is newer"),
        ([{"n": "x", "v": 1, "scale_": 2}], "'scale_' is mandatory"),
        ([{"n": "x", "v": "1"}], "v cannot be '1'"),
        ([{"n": "x", "v": 1}, 5], "not a SenML record"),
        (SENML_CBOR[:-3], "cut short"),
        (SENML_CBOR + b"\0", "stray bytes"),
    ],
)
def test_a_pack_that_could_be_misread_is_refused(pack, reason):
    with pytest.raises(PayloadError, match=reason):
        decode("t", pack)
