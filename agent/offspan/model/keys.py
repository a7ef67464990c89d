"""Ed25519 keys, in the PEM files that `openssl pkey` reads and writes (RFC 8410)."""

import base64
import binascii
import codecs
import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from offspan.support.errors import InputError

KEY_BYTES = 32
SIGNATURE_BYTES = 64

# The DER of an Ed25519 key is a fixed prefix, then the key itself.
_PREFIX = {
    "PRIVATE KEY": bytes.fromhex("302e020100300506032b657004220420"),
    "PUBLIC KEY": bytes.fromhex("302a300506032b6570032100"),
}
_PEM = re.compile(r"-----BEGIN ([A-Z ]+)-----([^-]*)-----END \1-----")
_LONGEST_FILE = 16_384


@dataclass(frozen=True)
class PublicKey:
    raw: bytes

    @classmethod
    def load(cls, path: Path) -> "PublicKey":
        return cls(_read_pem(path, "PUBLIC KEY", "NAME.pub"))

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.raw).hexdigest()[:16]

    def has_signed(self, message: bytes, signature: bytes) -> bool:
        from nacl.exceptions import BadSignatureError
        from nacl.signing import VerifyKey

        try:
            VerifyKey(self.raw).verify(message, signature)
        except BadSignatureError:
            return False
        return True


@dataclass(frozen=True)
class PrivateKey:
    seed: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> "PrivateKey":
        return cls(os.urandom(KEY_BYTES))

    @classmethod
    def load(cls, path: Path) -> "PrivateKey":
        return cls(_read_pem(path, "PRIVATE KEY", "NAME.key"))

    @property
    def public(self) -> PublicKey:
        from nacl.signing import SigningKey

        return PublicKey(bytes(SigningKey(self.seed).verify_key))

    def sign(self, message: bytes) -> bytes:
        from nacl.signing import SigningKey

        return SigningKey(self.seed).sign(message).signature

    def save(self, name: Path) -> tuple[Path, Path]:
        """Write NAME.key, for its owner's eyes only, and NAME.pub. Neither may exist yet."""
        private, public = Path(f"{name}.key"), Path(f"{name}.pub")
        for path in (private, public):
            if os.path.lexists(path):
                raise InputError(f"{path} exists, and a key is never replaced; choose another name")
        _write_pem(private, "PRIVATE KEY", self.seed, 0o600)
        _write_pem(public, "PUBLIC KEY", self.public.raw, 0o644)
        return private, public


def _write_pem(path: Path, label: str, key: bytes, mode: int) -> None:
    body = base64.b64encode(_PREFIX[label] + key).decode()
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(f"-----BEGIN {label}-----\n{body}\n-----END {label}-----\n")
        file.flush()
        os.fsync(file.fileno())


def _read_pem(path: Path, label: str, usual_name: str) -> bytes:
    with path.open("rb") as file:
        content = file.read(_LONGEST_FILE)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    blocks = _PEM.findall(content.decode("utf-16" if wide else "latin-1", "replace"))
    remedy = f"give the {usual_name} file that `offspan keygen` wrote"
    if len(blocks) != 1:
        raise InputError(f"{path} holds {len(blocks) or 'no'} PEM keys; {remedy}")
    found, body = blocks[0]
    if found != label:
        raise InputError(f"{path} holds a PEM {found}, not a {label}; {remedy}")
    try:
        der = base64.b64decode(body.encode("ascii", "ignore"))
    except binascii.Error:
        der = b""
    if der[:-KEY_BYTES] != _PREFIX[label]:
        raise InputError(f"{path} is damaged, or is not an Ed25519 key; {remedy}")
    return der[-KEY_BYTES:]
