"""Pushed models on disk, and the ledger that says which one runs.

Every change is one atomic replacement of the ledger, made after the files that it names are
synced and before any file is deleted. So a crash at any moment leaves one whole model.
"""

import logging
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from offspan.model.manifest import ModelId
from offspan.model.updates import State
from offspan.support.errors import InputError, NewerFormat
from offspan.support.files import write_whole

if TYPE_CHECKING:
    from offspan.model.model import Model

log = logging.getLogger(__name__)

_VERSION = 1


class _Versioned(msgspec.Struct, frozen=True):
    version: int


class Ledger(_Versioned, frozen=True):
    version: int = _VERSION
    # The last offer accepted, and how it stands.
    state: State = "idle"
    sequence: int = 0
    offer: str | None = None
    offered_model: ModelId | None = None
    reason: str | None = None
    trials: int = 0  # begun on the offered model; more than one means that the daemon died
    # Models. None stands for whatever the configuration gives, which may be no model.
    current: ModelId | None = None
    previous: ModelId | None = None
    has_previous: bool = False
    on_probation: bool = False
    configured: ModelId | None = None  # the --model that `current` has superseded


class ModelStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.incoming = folder / "incoming"
        self._offer = folder / "offer"
        self._ledger = folder / "ledger.json"
        self.ledger = self._read_ledger()

    def record(self, **changes: Any) -> None:
        """Change the ledger, then delete the models that it no longer names."""
        ledger = msgspec.structs.replace(self.ledger, **changes)
        self._write(self._ledger, msgspec.json.encode(ledger))
        self.ledger = ledger
        with suppress(OSError):
            for path in self.folder.glob("*.model"):
                if path.stem not in (ledger.current, ledger.previous):
                    path.unlink()

    def record_if_possible(self, **changes: Any) -> None:
        """For a change that must hold at least until the daemon stops, even on a full disk."""
        try:
            self.record(**changes)
        except OSError as error:
            log.warning("cannot write %s: %s", self._ledger, error.strerror)
            self.ledger = msgspec.structs.replace(self.ledger, **changes)

    def keep_offer(self, offer: bytes) -> None:
        self._write(self._offer, offer)

    def offer(self) -> bytes:
        try:
            return self._offer.read_bytes()
        except OSError:
            return b""

    def keep(self, model: "Model") -> None:
        if model.id not in (self.ledger.current, self.ledger.previous):
            self._write(self._path(model.id), model.to_bytes())

    def keep_incoming(self, model: str) -> None:
        """Name the finished, synced transfer. The next `record` syncs the folder."""
        self.incoming.replace(self._path(model))

    def salvage(self, model: str) -> None:
        """Take a file that the ledger does not name as the transfer, to be verified like one."""
        if model not in (self.ledger.current, self.ledger.previous):
            with suppress(OSError):
                self._path(model).replace(self.incoming)

    def discard_incoming(self) -> None:
        with suppress(OSError):
            self.incoming.unlink()

    def load(self, model_id: str) -> "Model":
        from offspan.model.model import Model

        try:
            model = Model.load(self._path(model_id))
        except OSError as error:
            raise InputError(f"model {model_id[:12]} cannot be read: {error.strerror}") from None
        if model.id != model_id:
            raise InputError(f"the file of model {model_id[:12]} is damaged")
        return model

    def _path(self, model: str) -> Path:
        return self.folder / f"{model}.model"

    def _write(self, path: Path, content: bytes) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)

    def _read_ledger(self) -> Ledger:
        try:
            content = self._ledger.read_bytes()
            version = msgspec.json.decode(content, type=_Versioned).version
            if version <= _VERSION:
                return msgspec.json.decode(content, type=Ledger)
        except FileNotFoundError:
            return Ledger()
        except (ValueError, RecursionError, msgspec.DecodeError):
            log.warning("%s is damaged and is set aside", self._ledger)
            self._ledger.replace(self._ledger.with_suffix(".damaged"))
            return Ledger()
        raise NewerFormat(f"{self._ledger} is of version {version}; upgrade offspan to use it")
