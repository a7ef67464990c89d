"""The life of one sensor's trouble, whichever statistic found it."""

from enum import Enum, auto
from typing import Literal

# An alert is open while an alarm is active or recurring. One that rests may still recur.
Phase = Literal["active", "recurring", "resting"]


class Cue(Enum):
    OVER = auto()  # evidence is over the threshold
    WORSE = auto()  # it is twice as far off as the alert has said
    OUTDONE = auto()  # in a lull, a jump comes that dwarfs all before it
    CALM = auto()  # neither memory has held anything against it for some readings
    CALM_AGAIN = auto()  # the same, for trouble that has come back before
    QUIET = auto()  # the calm has lasted too long for it to come back
    UNSETTLED = auto()  # at a review it is gross, growing or acknowledged
    SETTLED = auto()  # at a review it is none of those


class Turn(Enum):
    """What is to be done. watch.py does it."""

    BEGUN = auto()  # raise an alert, or join one
    WORSENED = auto()  # update it
    LULLED = auto()  # keep it open
    REVIEWED = auto()  # learn nothing from the time so far
    RECOVERED = auto()  # clear it
    REPLACED = auto()  # clear it, so that the new trouble has an alert of its own
    ADOPTED = auto()  # clear it as a change, which both memories learn
    FORGOTTEN = auto()  # learn from it, unless it was a fault


# None ends the alarm. A sensor that has no alarm begins one as if it were resting.
LIFE: dict[tuple[Phase, Cue], tuple[Phase | None, Turn]] = {
    ("resting", Cue.OVER): ("active", Turn.BEGUN),
    ("resting", Cue.QUIET): (None, Turn.FORGOTTEN),
    ("active", Cue.WORSE): ("active", Turn.WORSENED),
    ("active", Cue.CALM): ("resting", Turn.RECOVERED),
    ("active", Cue.CALM_AGAIN): ("recurring", Turn.LULLED),
    ("active", Cue.UNSETTLED): ("active", Turn.REVIEWED),
    ("active", Cue.SETTLED): (None, Turn.ADOPTED),
    ("recurring", Cue.OVER): ("active", Turn.BEGUN),
    ("recurring", Cue.OUTDONE): ("resting", Turn.REPLACED),
    ("recurring", Cue.QUIET): ("resting", Turn.RECOVERED),
    ("recurring", Cue.UNSETTLED): ("recurring", Turn.REVIEWED),
    ("recurring", Cue.SETTLED): (None, Turn.ADOPTED),
}
