"""With all of the site's data cleared."""

import json
import shutil
import subprocess

import pytest

from favidid_edge import Identity, keyformats
from favidid_edge.cli import main
from tests.rig.planet import invoke


def favidid(*arguments, **options):
    result = invoke(main, *arguments, **options)
    assert result.exit_code == 0, result.stderr
    return result.stdout.strip()


def lose_everything(person):
    member_id = person.me()["id"]
    person.clear_site_data()
    person.open("/")
    person.sees("does not recognise this browser")
    return member_id


def is_back(person, member_id):
    person.is_in()
    assert person.me()["id"] == member_id
    name = person.me()["name"]
    person.sign_out()
    person.press(f"Sign in as {name}")  # this browser has a key of its own again
    person.is_in()


def test_passkey(person, site):
    ada = person()
    ada.plug_in_authenticator()
    ada.open(site.link())
    ada.fill("Your name", "Ada")
    ada.press("Join")
    ada.press("Add a passkey")
    ada.sees("Your passkey is ready")
    ada.press("Continue")
    member_id = lose_everything(ada)
    ada.press("Use a passkey")
    ada.press("Sign in")
    is_back(ada, member_id)


def test_passkeys_key_is_the_documented_one(ada, site):
    """If this changes, every passkey that members have stops working."""
    ada.plug_in_authenticator()
    ada.open("account")
    ada.press("Add a passkey")
    ada.sees("Your passkey is ready")
    seed = ada.page.evaluate(
        """async () => {
            const extensions = { prf: { eval: { first: new TextEncoder().encode("FaviDiD passkey 1") } } };
            const publicKey = { challenge: new Uint8Array(32), rpId: "localhost", userVerification: "required" };
            const credential = await navigator.credentials.get({ publicKey: { ...publicKey, extensions } });
            return [...new Uint8Array(credential.getClientExtensionResults().prf.results.first)];
        }"""
    )
    assert site.sql("SELECT did FROM member_keys WHERE kind = 'passkey'") == [(Identity.from_seed(bytes(seed)).did,)]


def test_key_stored_in_format_1_signs_in(person, site):
    identity, ada = Identity.generate(), person()
    member_id = site.json("members", "add", identity.did)["id"]
    ada.page.route("**/login.js", lambda route: route.fulfill(content_type="text/javascript", body=""), times=1)
    ada.open("login")
    ada.page.evaluate(
        """async ([jwk, record]) => {
            const key = await crypto.subtle.importKey("jwk", JSON.parse(jwk), "Ed25519", false, ["sign"]);
            const opening = indexedDB.open("favidid", 1);
            opening.onupgradeneeded = () =>
                opening.result.createObjectStore("keys", { keyPath: "did" }).put({ ...record, key });
            await new Promise((resolve) => (opening.onsuccess = resolve));
        }""",
        [
            keyformats.encode(identity, "jwk").decode(),
            {"did": identity.did, "name": "Ada", "member": member_id, "link": "", "used": 1},
        ],
    )
    ada.open("/")
    ada.press("Sign in as Ada")
    is_back(ada, member_id)


def test_passkey_that_cannot_carry_a_key_is_named_and_adds_nothing(ada, site):
    ada.plug_in_authenticator(prf=False)
    ada.open("account")
    ada.press("Add a passkey")
    ada.sees("Use a recovery key instead")
    assert len(site.members()["Ada"]["keys"]) == 1


def test_recovery_key_however_it_is_typed(ada):
    ada.open("account")
    text = ada.make_recovery_key()
    assert "no passkey and no recovery key" not in ada.page.content()
    member_id = lose_everything(ada)
    ada.recover(" " + text.lower().replace("-", " \u2013 ").replace("0", "o").replace("1", "l") + "\n")
    is_back(ada, member_id)


def test_mistyped_recovery_key_is_called_a_typo_and_nothing_is_sent(ada):
    ada.open("account")
    text = ada.make_recovery_key()
    lose_everything(ada)
    sent = len(ada.sent_to_auth())
    ada.press("Use a recovery key")
    for typed, told in (
        (text[:7] + ("A" if text[7] != "A" else "B") + text[8:], "has a typo. Compare it"),
        (text[:-1], "it has 59"),
        (text[:7] + "U" + text[8:], "has a typo. Compare it"),
        ("", "starts with FDD1"),
        ("FDD7" + text[4:], "has a typo. Compare it"),
        ("FDD2" + "A" * 70, "newer version"),
    ):
        ada.fill("Recovery key", typed)
        ada.press("Sign in")
        ada.sees(told)
    assert len(ada.sent_to_auth()) == sent


def test_removed_recovery_key_makes_no_new_account_where_anyone_may_join(ada, site):
    ada.open("account")
    text = ada.make_recovery_key()
    ada.press("Remove", ada.row("Recovery key"))
    ada.press("Yes")
    ada.sees("It was removed")
    lose_everything(ada)
    site.configure(enrolment="open")
    ada.recover(text)
    ada.sees("does not recognise you")
    assert list(site.members()) == ["Ada"]


def test_another_device_by_its_qr_code(ada, person, tmp_path):
    if not shutil.which("zbarimg"):
        pytest.skip("zbarimg is not installed")

    def add(old, new):
        old.open("account")
        old.press("Add a device")
        old.page.get_by_alt_text("The link as a QR code").screenshot(path=tmp_path / "qr.png")
        new.open(subprocess.check_output(["zbarimg", "-q", "--raw", "--nodbus", "qr.png"], text=True).strip())
        new.sees("Go on only if this is you")
        new.press("Sign in as Ada")
        new.press("Continue")
        old.sees("A device was added: Chrome (Linux)")

    add(ada, phone := person())
    member_id = lose_everything(ada)
    add(phone, ada)
    is_back(ada, member_id)


def test_link_from_an_owner(ada, owner):
    member_id = lose_everything(ada)
    owner.open("admin")
    owner.press("Ada")
    owner.press("New link")
    ada.open(owner.shown_link())
    ada.press("Sign in as Ada")
    ada.press("Continue")
    is_back(ada, member_id)


def test_sole_owner_by_the_command_line(owner, site):
    member_id = lose_everything(owner)
    owner.open(site.link("--member", "Olga"))
    owner.press("Sign in as Olga")
    owner.press("Continue")
    is_back(owner, member_id)
    assert owner.open("admin").status == 200


def test_saved_recovery_key_signs_in_through_favidid_import_as_the_same_member(ada, site, tmp_path):
    ada.open("account")
    ada.press("Make a recovery key")
    with ada.page.expect_download() as download:
        ada.press("Download")
    download.value.save_as(tmp_path / "saved.txt")
    favidid("import", "saved.txt")
    favidid("login", site.url, "--yes")
    assert json.loads(favidid("get", site.url + "/Favicond_/favidid/me"))["id"] == ada.me()["id"]
    member_id = lose_everything(ada)
    ada.recover((tmp_path / "saved.txt").read_text())  # the whole file, pasted
    is_back(ada, member_id)


@pytest.mark.parametrize("seed", ["edd72696e77989f901f2a71ab7fe1abc1168e10fc4ab8337ebefa9b3c5871624", "00" * 32])
def test_command_lines_key_works_as_a_recovery_key(person, site, seed):
    """The first seed's public key starts with a zero byte."""
    did = favidid("import", "-", input=seed)
    member_id = site.json("members", "add", did)["id"]
    ada = person()
    ada.open("/")
    ada.recover(favidid("export", "--format", "recovery"))
    is_back(ada, member_id)


def test_favidid_open_asks_first_works_once_and_is_no_fresh_proof(person, site):
    favidid("login", site.owner_invite["url"], "--yes", "--name", "Olga")
    link, olga = favidid("open", site.url + "/?a=1", "--print"), person()
    olga.open(link)
    olga.sees("This browser will sign in as: Olga")
    olga.press("Cancel")
    assert olga.status() == 401
    olga.open(link)
    olga.press("Sign in as Olga")
    olga.is_in("/?a=1")
    (late := person()).open(link)
    late.sees("This link was used, or is over a minute old")
    olga.open("admin/invites")
    olga.press("Make an invite")
    olga.sees("Your account is not saved in this browser")
    olga.recover(favidid("export", "--format", "recovery"))
    olga.sees("Your invite")
