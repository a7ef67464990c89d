"""MQTT discovery, so that Home Assistant shows each kind of alert as a problem sensor.

The entities read the retained status through templates, so they need no messages of their own.
"""

from collections.abc import Mapping
from functools import partial

import msgspec

from offspan.gateway.service import Host

_KINDS = {"anomaly": "Anomaly", "silent": "Silent sensor", "stuck": "Stuck sensor"}


class Discovery:
    def __init__(self, host: Host, prefix: str) -> None:
        self._host = host
        self._messages = discovery_messages(host.id, prefix)
        self._unsent: list[str] = []

    def connected(self) -> None:
        self._unsent = list(self._messages)  # a broker may have forgotten what it retained

    def tick(self, monotonic: float) -> None:
        for topic in list(self._unsent):
            if self._host.publish(topic, self._messages[topic], retain=True):
                self._unsent.remove(topic)

    def status(self) -> Mapping[str, object]:
        return {}

    def close(self) -> None:
        pass


def discovery_messages(gateway: str, prefix: str) -> dict[str, bytes]:
    entity = partial(_entity, gateway)
    entities = {
        "health": entity(
            "health",
            "Gateway",
            "not value_json.health.ok",
            "{'problems': value_json.health.problems}",
        )
        | {"entity_category": "diagnostic"}
    }
    for kind, name in _KINDS.items():
        alerts = f"value_json.open_alerts | selectattr('kind', 'eq', '{kind}')"
        summaries = f"{{'alerts': {alerts} | map(attribute='summary') | list}}"
        entities[kind] = entity(kind, name, f"{alerts} | list", summaries)
    node = "offspan_" + gateway.replace(".", "_")  # Home Assistant allows no dot here
    return {
        f"{prefix}/binary_sensor/{node}/{key}/config": msgspec.json.encode(config)
        for key, config in entities.items()
    }


def _entity(gateway: str, key: str, name: str, problem: str, details: str) -> dict[str, object]:
    status = f"offspan/{gateway}/status"
    return {
        "name": name,
        "unique_id": f"offspan_{gateway}_{key}",
        "device_class": "problem",
        "state_topic": status,
        "value_template": f"{{{{ 'ON' if {problem} else 'OFF' }}}}",
        "json_attributes_topic": status,
        "json_attributes_template": f"{{{{ {details} | tojson }}}}",
        "availability_topic": status,
        "availability_template": "{{ 'online' if value_json.online else 'offline' }}",
        "device": {"identifiers": [f"offspan_{gateway}"], "name": f"offspan {gateway}"},
        "origin": {"name": "offspan"},
    }
