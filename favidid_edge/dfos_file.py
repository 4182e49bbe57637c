"""The file of a DFOS identity: its log, its current key as a key file, and the relays that it was published to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

from favidid_core.json_reader import read_json
from favidid_dfos import Holder, Invalid, verify_chain

from . import keyfile
from .errors import BadKey
from .folder import write_private
from .identity import Identity

_KIND = "favidid-dfos"
_FORMAT = 1


def encode(holder: Holder, passphrase: str, relays: Sequence[str] = ()) -> bytes:
    """Serialize an identity. Log and key share one file, so that no crash can leave them out of step."""
    key = read_json(keyfile.encode(Identity.from_seed(holder.seed), passphrase))
    return keyfile.dump_json(
        {"format": _KIND, "version": _FORMAT, "did": holder.did, "relays": relays, "key": key, "log": holder.log}
    )


class DfosFile:
    """A loaded DFOS identity file. It asks for the passphrase only when the secret is needed."""

    def __init__(self, path: Path, ask_passphrase: Callable[[], str]) -> None:
        self.path, self._ask_passphrase = path, ask_passphrase
        try:
            self.data = path.read_bytes()
        except FileNotFoundError:
            raise BadKey(f"There is no DFOS identity in {path}. Make one with: favidid dfos create") from None
        try:
            self._content = content = keyfile.read_versioned(self.data, str(path), _KIND, _FORMAT)
            self.log: list[str] = content["log"]
            self.relays: list[str] = content["relays"]
            if not all(isinstance(each, list) and {*map(type, each)} <= {str} for each in (self.log, self.relays)):
                raise ValueError
            self.chain = verify_chain(self.log, did=content["did"])
            self._key = keyfile.KeyFile(keyfile.dump_json(content["key"]), str(path), ask_passphrase)
        except (ValueError, KeyError, TypeError, Invalid) as error:
            raise BadKey(f"{path} is not a valid DFOS identity file. Restore a backup.") from error

    @cached_property
    def holder(self) -> Holder:
        return Holder(self._key.identity.seed, self.log, did=self.chain.did)

    def save(self, holder: Holder) -> None:
        self._replace(encode(holder, self._ask_passphrase() if self._key.locked else "", self.relays))

    def save_relays(self, relays: Sequence[str]) -> None:
        if list(relays) != self.relays:
            self._replace(keyfile.dump_json({**self._content, "relays": relays}))

    def _replace(self, data: bytes) -> None:
        """Replace the file under a lock, or one command could overwrite a key that another has just published."""
        lock = self.path.with_suffix(".lock")
        try:
            lock.touch(exist_ok=False)
        except FileExistsError:
            raise BadKey(f"Another command is changing this identity. If none is running, delete {lock}") from None
        try:
            if self.path.read_bytes() != self.data:
                raise BadKey(f"Another command has just changed {self.path}, so this one did nothing. Try again.")
            write_private(self.path, data, replace=True)
        finally:
            lock.unlink()
