"""What waits to be told, and how much of it becomes one message."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import msgspec

from offspan.control.listing import SHORT_ID, when
from offspan.engine.alerts.events import Event, Reason
from offspan.support import phrases

News = Literal["raised", "updated", "cleared", "reminder"]
_Head = News | Literal["expired"]  # an alert that is given up has cleared, but its trouble has not

_MOST_LINES = 300
_HEADS: dict[_Head, str] = {
    "raised": "Alert", "updated": "Update", "reminder": "Still open", "expired": "Expired",
    "cleared": "Cleared",
}  # fmt: skip
_MENTION = re.compile(r"@(?=everyone|here|channel|room|all\b)|<(?=[@!#])")  # in a chat


class Sender(NamedTuple):
    gateway: str
    page: str | None = None  # its public address


class Notice(msgspec.Struct, frozen=True):
    """As it waits on disk."""

    id: str
    news: News
    time: str
    summary: str
    version: int = 1
    reason: Reason | None = None  # why it was cleared

    @classmethod
    def of(cls, event: Event, news: News) -> "Notice":
        return cls(event.id, news, event.time, event.summary, reason=event.reason)


class Message(msgspec.Struct, frozen=True):
    title: str
    lines: list[str]
    tone: Literal["info", "success", "warning"] = "info"
    left_out: int = 0  # further lines
    link: str | None = None


def compose(sender: Sender, notices: Sequence[Notice]) -> Message:
    """An alert takes one line, however much has happened to it. Those that are open come first."""
    stories: dict[str, list[Notice]] = {}
    for notice in notices:
        stories.setdefault(notice.id, []).append(notice)
    told = sorted(map(_tell, stories.values()), key=lambda each: list(_HEADS).index(each[0]))
    counts = Counter(news for news, _ in told)
    if len(told) == 1:
        title = f"{_HEADS[told[0][0]]} on {sender.gateway}"
    else:
        words = {
            "raised": "new",
            "updated": "updated",
            "reminder": "still open",
            "expired": "expired",
            "cleared": "cleared",
        }
        parts = ", ".join(f"{count:,} {words[news]}" for news, count in counts.items())
        title = f"{phrases.counted(len(told), 'alert')} on {sender.gateway}: {parts}"
    lines = [
        _MENTION.sub("\\g<0>\u200b", line if len(told) == 1 else f"{_HEADS[news]}: {line}")
        for news, line in told[:_MOST_LINES]
    ]
    tone: Literal["success", "warning"] = "success" if counts.keys() == {"cleared"} else "warning"
    link = sender.page and f"{sender.page}/" + f"alerts/{notices[0].id}" * (len(told) == 1)
    return Message(title, lines, tone, len(told) - len(lines), link)


def _tell(story: list[Notice]) -> tuple[_Head, str]:
    first, last = story[0], story[-1]
    trouble = next((notice for notice in reversed(story) if notice.news != "cleared"), last)
    news: _Head = "raised" if first.news == "raised" and last.news != "cleared" else last.news
    if last.reason == "expired":
        news = "expired"
    line = f"{trouble.summary} [{last.id[:SHORT_ID]}, {when(first.time)}]"
    return news, line if trouble is last else f"{line}. Since {when(last.time)}: {last.summary}"
