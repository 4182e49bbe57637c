"""Our own key file: JSON with a format version, the DID, and the seed, optionally encrypted with a passphrase."""

from __future__ import annotations

import json
import os
import unicodedata
from collections.abc import Callable
from functools import cached_property
from typing import Any

from nacl.exceptions import CryptoError
from nacl.pwhash import argon2id
from nacl.secret import SecretBox

from favidid_core.did import Did
from favidid_core.errors import Refusal
from favidid_core.json_reader import read_json
from favidid_core.text import decode_unicode

from .errors import BadKey
from .identity import Identity

KIND = "favidid-key"
_FORMAT = 1
_PASSES, _MEMORY = 3, 64 * 2**20
_MAX_PASSES, _MAX_MEMORY = 10, 2**30  # a file must not be able to ask for unbounded work


def _box(passphrase: str, salt: bytes, passes: int, memory: int) -> SecretBox:
    # Normalized, since keyboards compose accents differently.
    secret = unicodedata.normalize("NFC", passphrase).encode(errors="surrogateescape")
    return SecretBox(argon2id.kdf(SecretBox.KEY_SIZE, secret, salt, opslimit=passes, memlimit=memory))


def dump_json(content: object) -> bytes:
    return json.dumps(content, indent=2).encode() + b"\n"


def read_versioned(data: bytes, name: str, kind: str, max_version: int) -> Any:
    """Parse a JSON file, and check its `format` and `version`."""
    content = read_json(decode_unicode(data))
    if content["format"] != kind:
        raise ValueError
    if (version := content["version"]) > max_version:
        raise BadKey(f"{name} has format {version}, and this FaviDiD knows up to {max_version}. Upgrade FaviDiD.")
    return content


def encode(identity: Identity, passphrase: str = "") -> bytes:
    content: dict[str, object] = {"format": KIND, "version": _FORMAT, "did": identity.did}
    if passphrase:
        salt = os.urandom(argon2id.SALTBYTES)
        box = _box(passphrase, salt, _PASSES, _MEMORY).encrypt(identity.seed).hex()
        content["locked"] = {"kdf": "argon2id", "passes": _PASSES, "memory": _MEMORY, "salt": salt.hex(), "box": box}
    else:
        content["seed"] = identity.seed.hex()
    return dump_json(content)


class KeyFile:
    """A loaded key file. It asks for the passphrase only when the secret is needed."""

    def __init__(self, data: bytes, name: str, ask_passphrase: Callable[[], str]) -> None:
        self._name, self._ask_passphrase = name, ask_passphrase
        try:
            content = read_versioned(data, name, KIND, _FORMAT)
            self.did = str(Did.parse(content["did"]))
            self.locked = "locked" in content
            if self.locked:
                lock = content["locked"]
                self._secret = bytes.fromhex(lock["box"])
                salt, passes, memory = bytes.fromhex(lock["salt"]), int(lock["passes"]), int(lock["memory"])
                self._kdf_parameters = salt, passes, memory
                safe = len(salt) == argon2id.SALTBYTES and 1 <= passes <= _MAX_PASSES and 8192 <= memory <= _MAX_MEMORY
                if lock["kdf"] != "argon2id" or not safe:
                    raise ValueError
            else:
                self._secret = bytes.fromhex(content["seed"])
                self._checked_identity(self._secret)
            self.data = dump_json(content)
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, Refusal) as error:
            raise self._invalid_file() from error

    @cached_property
    def identity(self) -> Identity:
        if not self.locked:
            return self._checked_identity(self._secret)
        try:
            box = _box(self._ask_passphrase(), *self._kdf_parameters)
        except CryptoError as error:
            raise BadKey(f"There is not enough memory to unlock {self._name}. Close other programs.") from error
        try:
            return self._checked_identity(box.decrypt(self._secret))
        except CryptoError as error:
            raise BadKey(f"That passphrase does not unlock {self._name}. Try again.") from error

    def sign(self, message: bytes) -> bytes:
        return self.identity.sign(message)

    def _checked_identity(self, seed: bytes) -> Identity:
        if len(seed) != 32 or (identity := Identity.from_seed(seed)).did != self.did:
            raise self._invalid_file()
        return identity

    def _invalid_file(self) -> BadKey:
        return BadKey(f"{self._name} is not a valid FaviDiD key file. Restore a backup, or use another --identity.")
