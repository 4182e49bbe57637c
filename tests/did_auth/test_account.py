import pytest

from tests.rig.pages import Tab, text_of, token_in
from tests.rig.wallet import Client, Wallet


@pytest.fixture
def ada(planet):
    planet.configure(enrolment="invite")
    return Tab(planet, planet.member())


def signed(tab, wallet):
    return {"did": wallet.did, "sig": wallet.sign(tab.does("account/add-wallet", did=wallet.did).json["text"])}


def test_added_wallet_signs_in_as_the_member_and_may_be_added_again_after_its_removal(planet, ada):
    wallet = Wallet()
    for _ in range(2):
        ada.does("account/add-wallet", **(form := signed(ada, wallet)))
        client = Client(planet, wallet).enter("auth")
        assert client.call().headers["Seen-User"] == ada.key.id
        assert f"Wallet {wallet.did[-42:-36]}…{wallet.did[-4:]}" in text_of(ada.get("account"))
        ada.does("account/remove-key", key=wallet.did)
        assert not client.is_in
        assert "could not be checked" in ada.is_told("account/add-wallet", **form)


def test_only_this_wallets_signature_for_this_account_adds_it(planet, ada):
    wallet, eve = Wallet(), Tab(planet, planet.member("Eve"))
    client = Client(planet, wallet, "spec")
    signatures = (
        signed(eve, wallet)["sig"],
        signed(ada, Wallet())["sig"],
        client.answer(client.challenge())["sig"],
        "x",
    )
    for signature in signatures:
        assert "(bad-proof)" in ada.is_told("account/add-wallet", did=wallet.did, sig=signature)
    assert "(bad-did)" in ada.is_told("account/add-wallet", did="did:foo:" + wallet.address)
    eve.does("account/add-wallet", **signed(eve, wallet))
    for same in (wallet, Wallet(wallet.key, network="")):
        assert "belongs to another account" in ada.is_told("account/add-wallet", **signed(ada, same))


def test_wallet_counts_towards_the_most_keys(ada, monkeypatch):
    monkeypatch.setattr("favidid_planet.accounts.self_service.MAX_KEYS", 2)
    ada.does("account/add-wallet", **signed(ada, Wallet()))
    assert "You have 2 keys" in ada.is_told("account/add-wallet", **signed(ada, Wallet()))


@pytest.mark.parametrize("way", ["account page", "device link"])
def test_old_list_gives_nothing_to_a_member_who_took_up_a_removed_wallet(planet, ada, tmp_path, way):
    (listed := tmp_path / "list.csv").write_text(f"name,did,groups\nOlga,{(stolen := Wallet()).did},owner\n")
    planet.run("members", "import", listed)
    planet.run("members", "remove-key", stolen.did)
    if way == "account page":
        ada.does("account/add-wallet", **signed(ada, stolen))
    else:
        Client(planet, stolen).enter(headers={"F-Invite": token_in(ada.does("account/add-device"))})
    assert "was removed" in planet.fails("members", "import", listed)


@pytest.mark.parametrize("change", [{"methods": "favidid"}, {"did_auth_networks": "mainnet"}])
def test_wallet_that_cannot_sign_in_is_no_way_back_in(planet, ada, change):
    ada.does("account/add-wallet", **signed(ada, Wallet()))
    settings = {**planet.settings, "did_auth_networks": "rsk"}
    planet.configure(**change)
    assert "This is your only key" in ada.is_told("account/remove-key", key=ada.key.did)
    planet.run("members", "groups", "Ada", "owner")
    assert "without an owner" in ada.is_told("admin/member/remove-key", member=ada.key.id, key=ada.key.did)
    assert ada.is_told("account/add-wallet", did=Wallet().did)
    planet.configure(**settings)
    ada.does("account/remove-key", key=ada.key.did)


def test_owner_whose_wallet_cannot_sign_in_counts_as_none(planet):
    planet.run("members", "add", Wallet().did, "--group", "owner")
    assert "No owner can sign in" not in planet.attempt("doctor").stdout
    planet.configure(did_auth_networks="mainnet")
    assert "No owner can sign in" in planet.attempt("doctor").stdout
    planet.member("Olga", "owner")
    assert "That was the last owner" in planet.attempt("members", "block", "Olga").stderr


def test_member_list_takes_and_gives_wallets(planet, tmp_path):
    wallet = Wallet()
    (tmp_path / "list.csv").write_text(f"name,did\nAda,Did:ethr:rsk:{wallet.address}\n")
    planet.run("members", "import", tmp_path / "list.csv")
    assert planet.members()["Ada"]["keys"] == [wallet.did]
    assert wallet.did in planet.run("members", "export")
