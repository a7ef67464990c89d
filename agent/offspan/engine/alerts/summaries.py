"""An incident in one line that stands alone on a phone."""

from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from functools import partial
from math import floor, isfinite, log10
from typing import NamedTuple

from offspan.engine.alerts import timings
from offspan.engine.alerts.events import Reason
from offspan.engine.alerts.incident import Finding, Incident
from offspan.kernels.terms import Kind
from offspan.support import phrases
from offspan.support.periods import DAY, HOUR

_NAMED = 3  # sensors
_LONGEST_NAME = 100
_LEAST_AN_HOUR = 0.01  # a counter that grows by less is told by the day
_ENDINGS: dict[Reason, str] = {
    "adopted": "changed and settled, now adopted as normal",
    "accepted": "accepted as the new normal",
    "dismissed": "dismissed as a false alarm",
    "muted": "muted",
    "forgotten": "no longer watched",
}
_RECOVERIES = {
    "anomaly": "back to normal",
    "silent": "reporting again",
    "stuck": "moving again",
    "limit": "back within its limits",
}


class Terms(NamedTuple):
    """How a sensor's figures are put."""

    kind: Kind = "gauge"
    unit: str | None = None


TermsOf = Callable[[str], Terms]


def describe(
    incident: Incident, findings: Sequence[Finding], terms_of: TermsOf, zone: tzinfo = UTC
) -> str:
    """`findings` has the figures to give for the leading sensors."""
    leading, count = findings[:_NAMED], len(incident.findings)
    if incident.kind == "silent":
        return f"{_names(leading, count)} stopped reporting"
    if incident.kind == "stuck" and count > 1:
        return f"{_names(leading, count)} are each stuck at one value"
    clause = _stuck if incident.kind == "stuck" else _passed if incident.kind == "limit" else _odd
    clauses = []
    for each in leading:
        terms = terms_of(each.name)
        if each.timing:
            words = timings.describe(each.timing, partial(_figures, terms), incident.time, zone)
        else:
            words = clause(each, terms)
        clauses.append(f"{_name(each)} {words}")
    if count > len(leading):
        clauses.append(f"and {phrases.counted(count - len(leading), 'more sensor')}")
    return "; ".join(clauses) + " (it recurs)" * incident.recurs


def describe_end(
    incident: Incident, now: Sequence[Finding], reason: Reason, words: str | None, terms_of: TermsOf
) -> str:
    """`now` has the leading sensors' latest figures."""
    count = len(incident.findings)
    adopted = [each for each in incident.findings.values() if each.name in incident.adoptees]
    if reason == "adopted" and 0 < len(adopted) < count:
        rest = [each for each in incident.findings.values() if each.name not in incident.adoptees]
        return (
            f"{_names(rest[:_NAMED], len(rest))} {_RECOVERIES['anomaly']}; "
            f"{_names(adopted[:_NAMED], len(adopted))} {_ENDINGS[reason]}"
        )
    words = words or _ENDINGS.get(reason) or _RECOVERIES[incident.kind]
    summary = f"{_names(now[:_NAMED], count)} {words}"
    if count > 1 or now[0].value is None or reason not in ("recovered", "adopted", "accepted"):
        return summary
    terms = terms_of(now[0].name)
    if incident.kind != "anomaly":
        return f"{summary}, at {_plain(now[0].value, terms)}"
    return f"{summary}, {_state(now[0].value, incident.findings[now[0].name].value, terms)[0]}"


def _odd(finding: Finding, terms: Terms) -> str:
    if finding.value is None:
        return "is behaving unusually"
    state, expected = _state(finding.value, finding.expected, terms)
    if finding.trouble in ("erratic", "steady"):
        return f"is unusually {finding.trouble}, {state}"
    if expected is None:
        return f"is behaving unusually, {state}"
    return f"is {state.removeprefix('at ')}, expected about {expected}"


def _stuck(finding: Finding, terms: Terms) -> str:
    value = "one value" if finding.value is None else _plain(finding.value, terms)
    return f"is stuck at {value}"


def _passed(finding: Finding, terms: Terms) -> str:
    value, limit = finding.value or 0.0, finding.expected or 0.0
    shown = _with_unit(_rounded(value, min(_place(value - limit) - 1, 0)), terms)
    if finding.trouble != "invalid":
        is_past = value >= limit if finding.trouble == "above" else value <= limit
        side = finding.trouble if is_past else f"and was {finding.trouble}"
        return f"is {shown}, {side} its limit of {_plain(limit, Terms())}"
    bound = "over its max" if value > limit else "under its min"
    return (
        f"keeps reading outside its valid range: {shown} is {bound} of {_plain(limit, Terms())}, "
        "so it is not being watched"
    )


def _state(value: float, other: float | None, terms: Terms) -> tuple[str, str | None]:
    """The value in words, and another figure, each with the digits that tell them apart."""
    if other is None or not isfinite(other) or other == value:
        other, difference = None, value / 10
    else:
        difference = value - other
    scale, form = 1.0, "at {}"
    if terms.kind == "counter":  # its figures are growth a second
        slow = max(value, other or 0.0) * HOUR < _LEAST_AN_HOUR
        scale, form = (DAY, "rising by {} a day") if slow else (HOUR, "rising by {} an hour")
        other = other and max(other, 0.0)
    elif terms.kind == "angle":
        value, other = value % 360, other and other % 360
    place = _place(difference * scale)
    state = form.format(_with_unit(_rounded(value * scale, min(place - 1, 0)), terms))
    return state, None if other is None else _rounded(other * scale, min(place, 0))


def _figures(terms: Terms, value: float, usual: float) -> tuple[str, str]:
    state, other = _state(value, usual, terms)
    return state.removeprefix("at "), other or "the same"


def _place(difference: float) -> int:
    """The power of ten of its second digit."""
    return floor(log10(abs(difference))) - 1 if difference else 0


def _rounded(value: float, place: int) -> str:
    value = round(value, -place) + 0.0
    return f"{value:,.12g}" if abs(value) >= 10_000 else f"{value:.12g}"


def _plain(value: float, terms: Terms) -> str:
    return _with_unit(_rounded(value, min(_place(value) - 3, -2)), terms)


def _with_unit(figure: str, terms: Terms) -> str:
    return f"{figure} {phrases.name(terms.unit)}" if terms.unit else figure


def _name(finding: Finding) -> str:
    return phrases.name(finding.name, _LONGEST_NAME)


def _names(leading: Sequence[Finding], count: int) -> str:
    names = [_name(finding) for finding in leading]
    if count > len(names):
        names.append(phrases.counted(count - len(names), "more sensor"))
    return f"{', '.join(names[:-1])} and {names[-1]}" if count > 1 else names[0]
