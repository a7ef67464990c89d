"""What a topic alone says: who sends on it, and whether it can hold readings."""

import re

from offspan.ingest.rules import Format

_NEVER = re.compile(
    r"offspan(/.*)?|\$SYS/.*|homeassistant/(.*/config|status)|tasmota/discovery/.*"
    r"|esphome/(discover|ping)(/.*)?",
    re.DOTALL,
)
_ESPHOME_SETTINGS = "select|button|text|date|time|datetime|event|update|lock|alarm_control_panel"
_ESPHOME_KINDS = (
    f"sensor|binary_sensor|switch|light|number|fan|cover|valve|climate|{_ESPHOME_SETTINGS}"
)
_SHELLY_SYSTEM = "sys|wifi|cloud|mqtt|ble|eth|ws"
_SENDERS: dict[Format, str] = {
    "sparkplug": r"(\$sparkplug/certificates/)?spBv1\.0/.*",
    "zigbee2mqtt": r"zigbee2mqtt[^/]*/.*",
    "tasmota": r"(tele|stat|cmnd)/[^/]+/[A-Z]+\d*|(.*/)?cmnd/.*"
    r"|(.*/)?(tele|stat)/(.*/)?(SENSOR|(HASS_)?STATE|LWT|RESULT|(INFO|POWER|STATUS)\d*)",
    "shelly": r".*/events/rpc|shelly[^/]*/(status/[^/]+|rpc|online|command(/.*)?|debug/.*)"
    rf"|.*/(status|command)/([a-z]+\d*:\d+|{_SHELLY_SYSTEM})",
    "rtl_433": r"rtl_433/.*",
    "things-stack": r"v3/[^/]+/devices/[^/]+/.*",
    "chirpstack": r"application/[^/]+/device/[^/]+/(event|command)/.*"
    r"|([^/]+/)?gateway/[0-9a-f]{16}/(event|state|command)/.*",
    "thin-edge": r"te/device/[^/]*/(service)?/[^/]*(/.*)?|te/errors",
    "victron": r"[NRW]/([0-9a-f]{12}|[^/]+/[a-z]+/\d+)/.*",
    "homie": r"homie/.*|.*/\$.*",
    "esphome": rf"(esphome/)?[^/]+/(debug|({_ESPHOME_KINDS})/[^/]+/(\w+/)?(\w*command|state))",
    "ignore": r"shellies/(.*/)?(announce|command|set|online|info)",  # Shelly's first generation
}
_NOT_READINGS: dict[Format, str] = {
    "zigbee2mqtt": r".*/bridge(/.*)?|.*/(set|get)(/.*)?|.*/(availability|action)",
    "tasmota": r"(.*/)?cmnd/.*|.*/(LWT|INFO\d|RESULT|STATUS\d*|LOGGING|UPGRADE|HASS_STATE)",
    "shelly": rf".*/status/({_SHELLY_SYSTEM})|[^/]*/(rpc|online|debug/.*)|.*/command(/.*)?",
    "rtl_433": r".*/(states|availability)",
    "things-stack": r"v3/.*/(join|down/.*|service/.*|location/.*|up/normalized)",
    "chirpstack": r".*/(command|state)/.*|.*/event/(?!up$).*|(.*/)?gateway/[0-9a-f]{16}/.*",
    "thin-edge": r"(?!([^/]*/){5}m(/[^/]*)?$).*",
    "victron": r"[RW]/.*|N/[^/]+/settings/.*|.*/Mgmt/.*",
    "homie": r".*/\$.*|.*/set",
    "esphome": rf".*/(debug|status|\w*command)|.*/({_ESPHOME_SETTINGS})/[^/]+/state"
    r"|.*/climate/[^/]+/(\w*mode|action|preset)/state|.*/sensor/[^/]*uptime[^/]*/state",
    "sparkplug": r"(?!.*/[ND](BIRTH|DATA|DEATH)/).*",
    "ignore": r".*",
}


def sender_of(topic: str) -> Format:
    found = (name for name, form in _SENDERS.items() if re.fullmatch(form, topic, re.DOTALL))
    return next(found, "auto")


def holds_readings(topic: str, sender: Format) -> bool:
    if _NEVER.fullmatch(topic):
        return False
    return sender not in _NOT_READINGS or not re.fullmatch(_NOT_READINGS[sender], topic, re.DOTALL)
