from tests.rig.browser import look
from tests.rig.pages import BASE
from tests.rig.wallet import ON, Wallet

_INJECT = """
const provider = { async request(call) {
    const answer = await window.walletCall(call);
    if (answer.error) throw answer.error;
    return answer.result;
} };
window.ethereum = provider;
for (const name of NAMES) addEventListener("eip6963:requestProvider", () => dispatchEvent(
    new CustomEvent("eip6963:announceProvider", { detail: { info: { uuid: name, name }, provider } })));
"""


class Injected:
    """A test wallet in a person's browser. With names, it announces itself under each, by EIP-6963."""

    def __init__(self, person, wallet, *names, chain="0x1e"):
        self.wallet, self.chain, self.error, self.signed = wallet, chain, None, []
        person.expected.append("/did-auth/signup")
        person.context.expose_function("walletCall", self._answer)
        person.context.add_init_script(_INJECT.replace("NAMES", repr(list(names))))

    def _answer(self, call):
        if call["method"] != "personal_sign":
            return {"result": {"eth_requestAccounts": [self.wallet.address], "eth_chainId": self.chain}[call["method"]]}
        if self.error or call["params"][1] != self.wallet.address:
            return {"error": self.error or {"code": 4100}}
        self.signed.append(bytes.fromhex(call["params"][0][2:]).decode())
        return {"result": self.wallet.sign(self.signed[-1])}


def test_newcomer_joins_with_a_wallet_and_the_owner_sees_what_was_disclosed(serve, visit):
    issuer, key = Wallet(), Wallet()
    wanted = {"did_auth_claims": "Name, City", "did_auth_credentials": f"Email from {issuer.did}"}
    site = serve(https=False, realm="The Chess Club", did_auth_header="Sign in to Café ☕", **ON, **wanted)
    ada = visit(site)
    wallet = Injected(ada, key, "Test Wallet", "<b>Other")
    ada.open(site.link("--group", "board"))
    ada.sees("Sign in with <b>Other")
    assert ada.control("Sign in with a wallet").count() == 0
    look(ada, "wallet-invite", "If you join with a wallet")
    ada.press("Sign in with Test Wallet")
    ada.sees("Enter your name")
    ada.fill("Your name", "Ada")
    ada.fill("City (optional)", "Delft")
    for credential, error, words in (
        ("", {"code": 4001}, "You cancelled"),
        ("", {"code": -32002, "message": "Already pending"}, "(Already pending)"),
        ("", None, "fill in everything"),
        (Wallet().issues(key), None, "does not trust the issuer"),
        (f' "{issuer.issues(key)}"\n', None, "members only"),
    ):
        wallet.error = error
        ada.fill("Credential: Email", credential)
        ada.press("Sign in with Test Wallet")
        ada.sees(words)
    ada.is_in()
    me = ada.me()
    assert (me["did"], me["name"], me["groups"], ada.stored()) == (key.did, "Ada", ["board"], [])
    assert [cookie["name"] for cookie in ada.context.cookies()] == ["PlanetaryCode"]
    assert wallet.signed[0].startswith("Sign in to Café ☕\nURL: localhost\nVerification code: ")

    owner = visit(site)
    owner.open(site.owner_invite["url"])
    owner.sees("You are invited")
    assert "wallet" not in owner.page.locator("body").inner_text()
    owner.join(site.owner_invite["url"], "Olga").open(f"{BASE}admin/member?member={me['id']}")
    look(owner, "wallet-admin", "ada@example.org", shows_did=True)


def test_member_adds_a_wallet_and_signs_in_and_confirms_with_it(serve, visit):
    site = serve(https=False, realm="The Chess Club", enrolment="open", did_auth_tokens="cookies", **ON)
    ada, phone, key = visit(site), visit(site), Wallet()
    Injected(ada, key)
    Injected(phone, key, chain=1)  # left on another network
    phone.open("/?from=here")
    phone.press("Sign in with a wallet")
    phone.sees("This site does not know that wallet's account.")

    ada.join(site.link()).open("account")
    ada.press("Add a wallet")
    look(ada, "wallet-account", "Your wallet was added.")
    phone.press("Sign in with a wallet")
    phone.is_in("/?from=here")
    assert (phone.me()["id"], phone.me()["did"]) == (ada.me()["id"], key.did)

    site.age_sessions()
    phone.open("account")
    phone.press("Add a device")
    look(phone, "wallet-confirm", "Your account is not saved in this browser.")
    phone.press("Sign in with a wallet")
    assert "#invite=" in phone.shown_link()
