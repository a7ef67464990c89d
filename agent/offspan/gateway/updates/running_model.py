"""The running model and the one before it: which runs at start-up, and swapping between them."""

import logging
from typing import TYPE_CHECKING, Any

from offspan.gateway.service import Host
from offspan.gateway.updates import trial
from offspan.gateway.updates.store import ModelStore
from offspan.gateway.updates.trial import FEWEST_SLOTS, MOST_SLOTS, FirstProbation, Tally, Trial
from offspan.support.errors import InputError

if TYPE_CHECKING:
    from offspan.engine.time.slots import Slot
    from offspan.model.model import Model

log = logging.getLogger(__name__)


class RunningModel:
    """Methods take `outcome`: further changes to the ledger, to be written in the same step."""

    def __init__(self, host: Host, store: ModelStore) -> None:
        self._host, self._store = host, store
        self._configured = self._running = _id_of(host.engine.model)
        self._recent = trial.RecentSlots()
        self._swapped_at = 0  # in `self._recent.count`
        self._next_review = FEWEST_SLOTS
        self._review: Trial | None = None
        self._first: FirstProbation | None = None
        host.engine.on_slot(self._slot_closed)

    def start(self) -> None:
        """The operator's latest act wins: a pushed model, unless --model has changed since."""
        ledger = self._store.ledger
        if ledger.current is None:
            return
        if self._configured not in (None, ledger.configured):
            self._give_way()
            return
        try:
            self._use(self._store.load(ledger.current))
            log.info("running pushed model %s", ledger.current[:12])
        except InputError as error:
            log.warning("falling back from the pushed model: %s", error)
            self._fall_back(state="rolled-back", reason=str(error))

    def notice_reload(self) -> None:
        """A reload of the configuration may have put another model in."""
        if (running := _id_of(self._host.engine.model)) != self._running:
            self._configured = self._running = running
            self._review = self._first = None
            self._give_way()

    def try_out(self, model: "Model", *, force: bool) -> Trial:
        engine, slots = self._host.engine, self._recent.since(0)
        if force:
            return Trial(model, trial.forced(model, slots))
        heard = [name for name, sensor in engine.roster.by_name.items() if not sensor.is_hearsay]
        if heard and (mismatch := model.mismatch(heard, engine.roster.name_for)):
            raise InputError(f"{mismatch}, or push it with --force if its sensors are yet to come")
        if engine.model is None:
            return Trial(model, trial.against_series(model, slots, trial.in_alarm(engine)))
        return Trial(model, trial.against_model(model, lambda: engine.model, slots))

    def confirm(self, model: "Model", *, force: bool, **outcome: Any) -> None:
        """Make the running model the pushed one, wherever it came from."""
        self._store.keep(model)
        watched = self._store.ledger.on_probation and not force
        self._store.record(
            current=model.id, on_probation=watched, configured=self._configured, **outcome
        )

    def install(self, model: "Model", probation: Tally | None, **outcome: Any) -> None:
        """Swap in the model of the finished transfer."""
        if old := self._host.engine.model:
            self._store.keep(old)
        self._store.keep_incoming(model.id)
        self._store.record(
            current=model.id,
            previous=_id_of(old),
            has_previous=True,
            on_probation=probation is not None,
            configured=self._configured,
            **outcome,
        )
        self._use(model, probation)

    def roll_back(self, **outcome: Any) -> None:
        """Return to the previous model. Raises InputError if there is none."""
        ledger = self._store.ledger
        if not ledger.has_previous:
            raise InputError("the gateway has no previous model to return to; push one instead")
        model = self._store.load(ledger.previous) if ledger.previous else None
        self._store.record_if_possible(
            current=ledger.previous,
            previous=None,
            has_previous=False,
            on_probation=False,
            configured=self._configured,
            **outcome,
        )
        self._use(model)

    def review(self) -> str | None:
        """Watch a new model through its first slots. Returns the reason if it must go."""
        if not self._store.ledger.on_probation:
            return None
        return self._review_first(self._first) if self._first else self._review_against_previous()

    def _review_first(self, probation: FirstProbation) -> str | None:
        if probation.verdict and probation.verdict.passed:
            self._first = None
            self._store.record_if_possible(on_probation=False)
        return probation.verdict.reason if probation.verdict else None

    def _review_against_previous(self) -> str | None:
        slots, model = self._recent.count - self._swapped_at, self._host.engine.model
        if self._review:
            if (verdict := self._review.advance()) is None:
                return None
            self._review = None
            if not verdict.passed:
                return verdict.reason
        elif self._next_review > MOST_SLOTS:
            self._store.record_if_possible(on_probation=False)
        elif slots >= self._next_review:
            self._next_review = slots + FEWEST_SLOTS
            if model:
                since = self._recent.since(self._swapped_at)
                self._review = Trial(model, trial.against_model(model, self._previous, since))
        return None

    def _slot_closed(self, slot: "Slot") -> None:
        engine = self._host.engine
        alarmed = trial.in_alarm(engine)
        self._recent.add(slot, alarmed and engine.model is None)
        if self._first:
            self._first.add(slot, alarmed)

    def _give_way(self) -> None:
        if pushed := self._store.ledger.current:
            log.info("--model has changed, so it replaces pushed model %s", pushed[:12])
            self._store.record_if_possible(
                current=None, previous=pushed, has_previous=True, on_probation=False
            )

    def _previous(self) -> "Model | None":
        previous = self._store.ledger.previous
        try:
            return self._store.load(previous) if previous else None
        except InputError:
            return None

    def _fall_back(self, **outcome: Any) -> None:
        if self._previous():
            self.roll_back(**outcome)
        else:
            self._store.record_if_possible(
                current=None, previous=None, has_previous=False, on_probation=False, **outcome
            )

    def _use(self, model: "Model | None", tally: Tally | None = None) -> None:
        self._host.use_model(model)
        self._running = _id_of(model)
        self._swapped_at, self._next_review, self._review = self._recent.count, FEWEST_SLOTS, None
        ledger, self._first = self._store.ledger, None
        if model and ledger.on_probation and ledger.previous is None:
            self._first = FirstProbation(model, tally or Tally())


def _id_of(model: "Model | None") -> str | None:
    return model.id if model else None
