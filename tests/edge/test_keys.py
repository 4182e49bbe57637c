import json
import os
from pathlib import Path

import jwt
import pytest
from cryptography.hazmat.primitives import serialization as s
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st

from favidid_edge import BadKey, Identity, keyfile, keyformats
from favidid_edge.cli import main
from favidid_edge.folder import write_private
from tests.rig.planet import error_line, invoke
from tests.rig.signer import Key

KEY = Key()
HEX = KEY.private.private_bytes_raw().hex()
PEM = KEY.private.private_bytes(s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption()).decode()
JWK = jwt.algorithms.OKPAlgorithm.to_jwk(KEY.private)
OWN = json.dumps({"format": "favidid-key", "version": 1, "did": KEY.did, "seed": HEX})
STORED = Path("edge/keys/default.json")


def favidid(*arguments, passphrase=None, **options):
    return invoke(main, *arguments, env={"FAVIDID_EDGE_PASSPHRASE": passphrase}, **options)


def test_new_key_is_private_and_never_overwritten():
    did = favidid("new").stdout
    assert (STORED.stat().st_mode & 0o777, os.listdir(STORED.parent)) == (0o600, ["default.json"])
    assert "never overwritten" in error_line(favidid("new"))
    assert "never overwritten" in error_line(favidid("import", "-", input=HEX))
    assert favidid("id").stdout == did
    assert favidid("--identity", "work", "new").stdout not in ("", did)


@pytest.mark.parametrize("hard_links", [True, False])
def test_write_does_not_replace_a_file_that_appeared_meanwhile(monkeypatch, hard_links):
    def refuse(*_):
        raise PermissionError

    if not hard_links:
        monkeypatch.setattr(os, "link", refuse)
    write_private(Path("key"), b"first")
    with pytest.raises(FileExistsError):
        write_private(Path("key"), b"second")
    assert (Path("key").read_bytes(), os.listdir()) == (b"first", ["key"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [HEX, f"0x{HEX.upper()}\n", HEX + KEY.public.hex(), PEM, JWK, OWN], ids=range(6))
def test_import_reads_each_form(text, encoding):
    Path("key").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert favidid("import", "key").stdout.strip() == KEY.did
    assert json.loads(favidid("id", "--json").stdout)["did_key"] == KEY.did_key


def test_export_writes_what_other_tools_read():
    favidid("import", "-", input=HEX)
    exported = {form: favidid("export", "--format", form).stdout for form in ("hex", "pem", "jwk")}
    assert (exported["hex"].strip(), exported["pem"], json.loads(exported["jwk"])) == (HEX, PEM, json.loads(JWK))
    favidid("export", "copy")
    assert (json.loads(Path("copy").read_text()), Path("copy").stat().st_mode & 0o777) == (json.loads(OWN), 0o600)
    assert "never overwritten" in error_line(favidid("export", "copy"))


def test_passphrase_locks_the_key_through_export_and_import():
    favidid("import", "-", "--passphrase", input=HEX, passphrase="café")
    assert HEX not in STORED.read_text()
    assert favidid("id").stdout.strip() == KEY.did
    assert "FAVIDID_EDGE_PASSPHRASE" in error_line(favidid("export", "--format", "hex"))
    assert "does not unlock" in error_line(favidid("export", "--format", "hex", passphrase="wrong"))
    favidid("--identity", "b", "import", "-", input=favidid("export").stdout, passphrase="café")
    assert HEX not in Path("edge/keys/b.json").read_text()
    assert favidid("--identity", "b", "export", "--format", "hex", passphrase="cafe\u0301").stdout.strip() == HEX


def test_lock_that_asks_for_unbounded_work_is_refused():
    favidid("new", "--passphrase", passphrase="p")
    STORED.write_text(STORED.read_text().replace('"passes": 3', '"passes": 11'))
    assert "not a valid FaviDiD key file" in error_line(favidid("id"))


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (HEX[:-1], "it is not a key"),
        (HEX + HEX, "does not match its private key"),
        (PEM[:-30], "one valid PKCS#8 block"),
        (PEM + PEM, "exactly one"),
        (
            X25519PrivateKey.generate().private_bytes(s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption()),
            "not an Ed",
        ),
        (KEY.private.private_bytes(s.Encoding.PEM, s.PrivateFormat.PKCS8, s.BestAvailableEncryption(b"p")), "openssl"),
        (jwt.algorithms.OKPAlgorithm.to_jwk(KEY.private.public_key()), "public JWK"),
        (JWK.replace("Ed25519", "X25519"), "not an Ed25519 JWK"),
        (json.dumps({**json.loads(JWK), "d": 5}), "damaged"),
        (OWN.replace(KEY.did, Key().did), "not a valid FaviDiD key file"),
        (OWN.replace('"version": 1', '"version": 2'), "has format 2"),
    ],
    ids=range(11),
)
def test_bad_key_is_named_and_nothing_is_stored(data, said):
    message = error_line(favidid("import", "-", input=data))
    assert said in message
    assert HEX[:20] not in message
    assert not STORED.exists()


def test_damaged_key_file_is_not_replaced_by_login():
    favidid("new")
    STORED.write_text("{")
    assert "Restore a backup" in error_line(favidid("login", "http://localhost:1", "--yes"))
    assert STORED.read_text() == "{"


def test_readable_key_file_gets_a_warning():
    favidid("new")
    STORED.chmod(0o644)
    assert "chmod 600" in favidid("id").stderr


def test_identity_name_cannot_leave_the_folder():
    assert "cannot name an identity" in error_line(favidid("--identity", "../x", "new"))


def test_seed_must_be_32_bytes_and_is_not_shown():
    with pytest.raises(BadKey, match="32 bytes"):
        Identity.from_seed(HEX)
    assert repr(Identity.from_seed(bytes.fromhex(HEX))) == f"<Identity {KEY.did}>"


@given(st.sampled_from([HEX, PEM, JWK, OWN]), st.integers(0, 200), st.binary(min_size=1, max_size=1))
def test_key_with_a_stray_byte_is_refused_or_unchanged(text, at, junk):
    data = text.encode()[:at] + junk + text.encode()[at:]
    try:
        identity = keyfile.KeyFile(data, "key", str).identity if text is OWN else keyformats.decode(data, "key")
    except BadKey:
        return
    assert identity.did == KEY.did


def test_key_file_with_deep_nesting_is_read_or_named():
    """Python 3.12 reads JSON that is nested deeper than it can write."""
    result = favidid("import", "-", input=f'{OWN[:-1]}, "note": {"[" * 1200}{"]" * 1200}}}')
    assert result.exit_code == 0 or "not a valid FaviDiD key file" in error_line(result)
