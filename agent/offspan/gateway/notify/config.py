"""The config file's `[[notify]]` tables."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import msgspec

from offspan.engine.alerts.events import Kind
from offspan.support.errors import InputError
from offspan.support.patterns import matches
from offspan.support.secrets import read_secret

MOST_TARGETS = 16


class NotifyRule(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    url: str | None = None
    url_file: str | None = None
    sensors: tuple[str, ...] = ()  # patterns; empty takes all
    kinds: tuple[Kind, ...] = ()
    remind_after: Annotated[float, msgspec.Meta(ge=1, le=1e9)] | bool = 4 * 3600  # seconds

    def __post_init__(self) -> None:
        if bool(self.url) == bool(self.url_file):
            raise InputError("give either url or url_file")
        if self.remind_after is True:
            raise InputError("remind_after takes seconds, or false")

    def __repr__(self) -> str:
        return "NotifyRule(...)"  # the URL may hold a secret

    def wants(self, kind: Kind, names: Iterable[str]) -> bool:
        return (not self.kinds or kind in self.kinds) and (
            not self.sensors or any(matches(own, name) for name in names for own in self.sensors)
        )


@dataclass(frozen=True)
class Target:
    label: str  # with no part of the URL but its scheme: even the host may be a token
    rule: NotifyRule
    url: str = field(repr=False)


def targets_of(rules: Sequence[NotifyRule]) -> list[Target]:
    if len(rules) > MOST_TARGETS:
        raise InputError(f"there may be up to {MOST_TARGETS} [[notify]] tables, not {len(rules)}")
    targets = []
    for number, rule in enumerate(rules, 1):
        url = (rule.url or read_secret(Path(rule.url_file or ""), "URL")).strip()
        scheme = re.match(r"([a-z][a-z0-9]{0,19})://", url.lower())
        if not scheme:
            raise InputError(
                f"notify[{number}] has no URL; write one as Apprise does, such as ntfys://HOST/TOPIC"
            )
        targets.append(Target(f"notify[{number}] ({scheme[1]})", rule, url))
    return targets
