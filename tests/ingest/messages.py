"""Payloads in the shapes of real senders, and helpers to decode them."""

import json
import tomllib

import msgspec

from offspan.ingest.decoder import Decoder
from offspan.ingest.rules import InputRule, SensorRule

NOW = 1_700_000_100.0
THEN = 1_700_000_000.0  # 2023-11-14T22:13:20Z

# Written by Google's Protobuf library. The birth has bdSeq, Node Control/Rebirth, Tank/Level
# (alias 1, Double, 2.5), Offset (2, Int16, -7), Serial (3, String) and Motor (4, a template with a
# Float rpm). The data, five seconds later, has aliases 1, 2 and 4 and no types.
SPARKPLUG_BIRTH = bytes.fromhex(
    "0880d095ffbc31120b0a05626453657120045803121a0a144e6f646520436f6e74726f6c2f52656269727468200b"
    "700012190a0a54616e6b2f4c6576656c1001200a69000000000000044012120a064f66667365741002200250f9ff"
    "ffff0f12120a0653657269616c1003200c7a0430303432121f0a054d6f746f7210042013920111120c0a0372706d"
    "2009650050b54422014d1800"
)
SPARKPLUG_DATA = bytes.fromhex(
    "0888f795ffbc3112121001189af195ffbc316900000000000006401208100250d4fdffff0f1211100492010c120a"
    "0a0372706d650020b5441801"
)
# Written by cbor2, with a double, a half float, a decimal fraction and a boolean.
SENML_CBOR = bytes.fromhex(
    "84a60065766f6c747301615602fb405e066666666666200a21646465763a22fb41d954fc40200000a30064616d70"
    "7302f93e000624a30064616d707302c48221187d0623a20064646f6f7204f5"
)

# name: (topic, payload, the time of its readings, their values by what follows the topic)
SHAPES = {
    "bare": ("node/sensor/temp/state", "21.5", NOW, {"": 21.5}),
    "bare state": ("node/binary_sensor/door/state", "ON", NOW, {"": 1}),
    "homie": ("homie/boiler/pump/running", "false", NOW, {"": 0}),
    "value": ("a/b", {"time": THEN, "value": 3, "unit": "C"}, THEN, {"": 3}),
    "nested": ("a/b", {"ts": THEN * 1000, "x": 1, "y": {"z": 2}}, THEN, {"/x": 1, "/y/z": 2}),
    "quoted numbers": ("a/b", {"value": "3.5", "battery": "90"}, NOW, {"": 3.5, "/battery": 90}),
    "tasmota": (
        "tele/plug/SENSOR",
        {
            "Time": "2023-11-14T22:13:20",
            "Switch1": "OFF",
            "DS18B20": {"Id": "030597943560", "Temperature": 16.9},
            "AM2301": {"Temperature": None, "Humidity": None},
            "SML": {"Server": "0901454", "Total_in": 31.834},
            "ENERGY": {"TotalStartTime": "2022-09-24T18:51:27", "Power": [5, 7], "Frequency": 50},
            "TempUnit": "C",
        },
        THEN,
        {
            "/Switch1": 0,
            "/DS18B20/Temperature": 16.9,
            "/SML/Total_in": 31.834,
            "/ENERGY/Power/0": 5,
            "/ENERGY/Power/1": 7,
            "/ENERGY/Frequency": 50,
        },
    ),
    "tasmota state": (
        "tele/plug/STATE",
        {
            "Time": "2023-11-14T22:13:20",
            "UptimeSec": 9,
            "Heap": 25,
            "POWER": "ON",
            "Wifi": {"AP": 1},
        },
        THEN,
        {"/POWER": 1},
    ),
    "zigbee2mqtt": (
        "zigbee2mqtt/hall/motion",
        {"occupancy": True, "battery": 97, "linkquality": 80, "update": {"progress": 3}},
        NOW,
        {"/occupancy": 1, "/battery": 97},
    ),
    "zigbee2mqtt last_seen": (
        "zigbee2mqtt/desk",
        {"temperature": 20.5, "last_seen": "2023-11-14T23:13:20+01:00", "time": 30},
        THEN,
        {"/temperature": 20.5},
    ),
    "shelly": (
        "shellyplus1pm-a8/events/rpc",
        {
            "src": "shellyplus1pm-a8",
            "method": "NotifyStatus",
            "params": {
                "ts": THEN + 0.62,
                "switch:0": {
                    "id": 0,
                    "apower": 8.9,
                    "aenergy": {"total": 6.5, "by_minute": [1, 2, 3], "minute_ts": 1699999980},
                },
                "sys": {"ram_free": 164244, "time": "22:13"},
            },
        },
        THEN + 0.62,
        {"/switch:0/apower": 8.9, "/switch:0/aenergy/total": 6.5},
    ),
    "rtl_433": (
        "rtl_433/pi/events",
        {
            "time": "2023-11-14 22:13:20",
            "model": "Acurite-Tower",
            "id": 1234,
            "channel": "A",
            "temperature_C": 4.5,
            "mic": "CHECKSUM",
            "freq": 433.9,
            "noise": -20.1,
            "snr": 12.0,
        },
        THEN,
        {"/Acurite-Tower/1234/A/temperature_C": 4.5},
    ),
    "things stack": (
        "v3/farm@ttn/devices/soil-1/up",
        {
            "end_device_ids": {"device_id": "soil-1", "dev_eui": "0004000000000001"},
            "received_at": "2023-11-14T22:13:21.000000000Z",
            "uplink_message": {
                "f_cnt": 8,
                "decoded_payload": {"moisture": 31},
                "rx_metadata": [{"rssi": -90, "location": {"latitude": 53.3}}],
                "settings": {"frequency": "868100000"},
                "received_at": "2023-11-14T22:13:20.123456789Z",
            },
        },
        1_700_000_000.123456,
        {"/moisture": 31},
    ),
    "chirpstack": (
        "application/17c8/device/0101010101010101/event/up",
        {
            "time": "2023-11-14T22:13:20.500000001+00:00",
            "deviceInfo": {"devEui": "0101010101010101"},
            "dr": 2,
            "object": {"level": {"1": 0.4}},
            "rxInfo": [{"rssi": -36, "channel": 3}],
            "txInfo": {"frequency": 867100000},
        },
        THEN + 0.5,
        {"/level/1": 0.4},
    ),
    "thin-edge": (
        "te/device/main///m/power",
        {"time": "2023-11-14T22:13:20Z", "current": {"L1": 9.5}, "load": 3},
        THEN,
        {"/current/L1": 9.5, "/load": 3},
    ),
    "victron": (
        "N/c0619ab12345/battery/256/Dc/0/Voltage",
        {"value": 52.1, "min": 0, "max": 80},
        NOW,
        {"": 52.1},
    ),
    "senml": (
        "things/1",
        [
            {"bn": "dev:", "bt": THEN - 5, "bv": 20, "n": "a", "t": 5, "v": 1},
            {"n": "b", "t": 5, "v": 2},
        ],
        THEN,
        {"/dev:a": 21, "/dev:b": 22},
    ),
    "line protocol": (
        "telegraf/pi/disk",
        'disk,path=/my\\ data,host=pi used=0.5,files=12i,ok=t,note="a b,c=1" 1700000000000000999\n',
        THEN,
        {"/disk/pi//my data/used": 0.5, "/disk/pi//my data/files": 12, "/disk/pi//my data/ok": 1},
    ),
    "telegraf json": (
        "telegraf/pi/cpu",
        {
            "name": "cpu",
            "tags": {"host": "pi", "cpu": "0"},
            "fields": {"idle": 97},
            "timestamp": THEN,
        },
        THEN,
        {"/cpu/0/pi/idle": 97},
    ),
}


def encoded(payload):
    if isinstance(payload, bytes):
        return payload
    return (payload if isinstance(payload, str) else json.dumps(payload)).encode()


def decoder_for(config="", timezone="UTC"):
    tables = tomllib.loads(config)
    inputs = msgspec.convert(tables.get("input", []), list[InputRule])
    return Decoder(inputs, msgspec.convert(tables.get("sensor", []), list[SensorRule]), timezone)


def decode(topic, payload, config=""):
    """Decode three times: a topic's later messages take another path than its first."""
    decoder = decoder_for(config)
    first, *later = (decoder.decode(topic, encoded(payload), NOW) for _ in range(3))
    assert later == [first, first]
    assert all(type(value) is type(time) is float for _, value, time in first + later[0])
    return first


def values(topic, payload, config=""):
    return {sensor: value for sensor, value, _ in decode(topic, payload, config)}
