import json
import time

import jwt
import pytest

from tests.rig.pages import Tab, text_of
from tests.rig.wallet import SERVICE, Client, Wallet, claims_of, may_have_signed, refusal

ISSUER, PHONE_ISSUER, ADA = Wallet(), Wallet(), Wallet()
MISSING = "UNAUTHORIZED_USER missing-disclosure"


@pytest.fixture
def planet(planet):
    trusted = f"Email from {ISSUER.did},\n  Phone from did:ethr:rsk:{PHONE_ISSUER.address}"
    planet.configure(did_auth_claims="Name, City", did_auth_credentials=trusted, did_auth_required="Email")
    return planet


@pytest.fixture
def ada(planet, dialect):
    return Client(planet, ADA, dialect)


def disclosed(planet):
    return {name: json.loads(value) for name, value in planet.sql("SELECT name, value FROM disclosures")}


def rule(planet, body):
    (planet.home / "rule.py").write_text(f"def allow(signup):\n    {body}\n")
    planet.configure(did_auth_rule="rule.py:allow")


def test_request_is_signed_by_the_service_in_each_dialects_shape(planet, ada, dialect):
    claims = claims_of(request := ada.ask("signup").json["sdr"])
    assert claims["iss"] == claims["issuer"] in may_have_signed(request)
    assert (claims["subject"], claims["credentials"], "aud" in claims) == (ADA.did, ["Email", "Phone"], False)
    names = claims["claims"] if dialect == "npm" else [each["claimType"] for each in claims["claims"]]
    assert names == ["Name", "City"]
    assert claims["iss"] in planet.attempt("doctor").stdout
    assert list(ada.ask("auth").json) == ["challenge"]
    planet.configure(did_auth_claims="none", did_auth_credentials="none", did_auth_required="")
    assert list(ada.ask("signup").json) == ["challenge"]


@pytest.mark.parametrize("high_s", [False, True])
def test_credential_is_accepted_with_either_s(ada, high_s):
    assert ada.enter(credentials=[ISSUER.issues(ADA, high_s=high_s)]).is_in


def test_times_audience_and_subject_id_are_taken_where_they_fit(planet, clock):
    client, now = Client(planet, ADA), int(clock.now)
    service = claims_of(client.ask("signup").json["sdr"])["iss"]
    for changes in (
        {"nbf": now + 60, "exp": str(now - 59)},
        {"aud": service},
        {"aud": ["x", "https://example.com" + SERVICE]},
        {"subject": {"id": "did:ethr:rsk:" + ADA.address}, "sub": "did:ethr:rsk:" + ADA.address},
    ):
        client.enter(credentials=[ISSUER.issues(ADA, **changes)])


def nested(depth):
    return {"a": nested(depth - 1)} if depth else {}


BAD = {
    "untrusted issuer": (lambda: Wallet().issues(ADA), "untrusted-issuer"),
    "issuer trusted for another type": (lambda: PHONE_ISSUER.issues(ADA), "untrusted-issuer"),
    "issuer on another network": (lambda: Wallet(ISSUER.key, network="").issues(ADA), "untrusted-issuer"),
    "self-issued": (lambda: ADA.issues(ADA), "untrusted-issuer"),
    "forged": (lambda: ADA.issues(ADA, iss=ISSUER.did), "bad-credential"),
    "HS256": (lambda: jwt.encode(claims_of(ISSUER.issues(ADA)), ISSUER.address), "bad-credential"),
    "another alg named": (
        lambda: ISSUER.recoverable(jwt.encode(claims_of(ISSUER.issues(ADA)), None, "none")[:-1]),
        "bad-credential",
    ),
    "someone else's": (lambda: ISSUER.issues(Wallet()), "wrong-holder"),
    "for no holder": (lambda: ISSUER.issues(ADA, sub=None), "wrong-holder"),
    "about someone else": (lambda: ISSUER.issues(ADA, subject={"id": Wallet().did}), "wrong-holder"),
    "expired": (lambda: ISSUER.issues(ADA, exp=time.time() - 61), "stale-credential"),
    "expiry that is no time": (lambda: ISSUER.issues(ADA, exp="never"), "stale-credential"),
    "start that is no time": (lambda: ISSUER.issues(ADA, nbf=True), "stale-credential"),
    "expiry beyond a float": (lambda: ISSUER.issues(ADA, exp=10**400), "stale-credential"),
    "not yet valid": (lambda: ISSUER.issues(ADA, nbf=time.time() + 90), "stale-credential"),
    "for another site": (lambda: ISSUER.issues(ADA, aud=["https://evil.example", {}]), "wrong-audience"),
    "of a type not asked for": (lambda: ISSUER.issues(ADA, "Age"), "missing-disclosure"),
    "no credential": (lambda: ISSUER.issues(ADA, vc={"type": ["Email"], "credentialSubject": {}}), "bad-credential"),
    "type as text": (
        lambda: ISSUER.issues(ADA, vc={"type": "VerifiableCredential Email", "credentialSubject": {}}),
        "bad-credential",
    ),
    "no vc": (lambda: ISSUER.issues(ADA, vc=[]), "bad-credential"),
    "subject as text": (lambda: ISSUER.issues(ADA, subject="ada"), "bad-credential"),
    "deep": (lambda: ISSUER.issues(ADA, subject=nested(101)), "bad-credential"),
    "long": (lambda: ISSUER.issues(ADA, subject={"a": "a" * 7000}), "bad-credential"),
    "cut off": (lambda: ISSUER.issues(ADA)[:-90], "bad-credential"),
    "too many": (lambda: ",".join([ISSUER.issues(ADA)] * 21), "bad-credential"),
}


def test_bad_credential_is_refused_with_its_cause(planet, ada):
    planet.configure(failure_limit=0, journal="wal")
    causes = {name: refusal(ada.knock(credentials=[make()])) for name, (make, _) in BAD.items()}
    assert causes == {name: f"UNAUTHORIZED_USER {cause}" for name, (_, cause) in BAD.items()}
    assert planet.members() == {}


def test_published_signature_must_cover_the_credentials(planet):
    ada, both = Client(planet, ADA, "spec"), [ISSUER.issues(ADA), PHONE_ISSUER.issues(ADA, "Phone")]
    for signed in ([], both[:1]):
        answer = {**ada.answer(ada.challenge(), signed), "credentials": both}
        assert ada.submit("signup", answer).text == "INVALID_CHALLENGE_RESPONSE"
    ada.enter(credentials=[",".join(both)])
    assert set(disclosed(planet)) == {"Email", "Phone"}


def test_nothing_stands_in_for_a_required_credential_and_the_invite_is_kept(planet, ada):
    invite = {"F-Invite": planet.invite()}
    assert refusal(ada.knock(headers=invite)) == refusal(ada.knock(claims={"Email": "ada@example.org"})) == MISSING
    assert refusal(ada.knock("auth", invite)) == refusal(ada.knock("auth")) == "UNAUTHORIZED_USER sign-up-first"
    phone = {"credentials": {"Email": PHONE_ISSUER.issues(ADA, "Phone")}}
    assert refusal(ada.knock(sd=phone)) == MISSING
    assert (planet.members(), len(planet.json("invites", "list"))) == ({}, 2)


def test_every_credential_and_no_claim_is_required_unless_the_owner_says(planet, ada):
    email, phone = ISSUER.issues(ADA), PHONE_ISSUER.issues(ADA, "Phone")
    planet.configure(did_auth_required="City")
    assert refusal(ada.knock(credentials=[email, phone], claims={"City": " \n"})) == MISSING
    planet.configure(did_auth_required="")
    assert refusal(ada.knock(credentials=[email])) == MISSING
    assert ada.enter(credentials=[email, phone]).is_in


def test_claim_is_short_text(ada):
    for value in ("a" * 201, "\u0958" * 101, 7, ["Ada"]):
        response = ada.knock(credentials=[ISSUER.issues(ADA)], claims={"Name": value})
        assert refusal(response) == "UNAUTHORIZED_USER bad-claim"


def test_member_need_not_disclose_again_and_may_bring_it_up_to_date(planet, ada):
    ada.enter(credentials=[ISSUER.issues(ADA)], claims={"Name": "Ada", "City": "Delft", "Unasked": "x"})
    ada.enter().enter("auth").enter(claims={"City": "Gouda", "Name": "Eve"})
    assert disclosed(planet) == {"Name": "Eve", "City": "Gouda", "Email": {"emailAddress": "ada@example.org"}}
    assert list(planet.members()) == ["Ada"]


def test_wallet_that_an_owner_adds_or_sends_a_members_link_to_has_no_conditions(planet, ada, dialect):
    member = planet.json("members", "add", ADA.did)["id"]
    assert ada.enter("auth").is_in
    assert Client(planet, Wallet(), dialect).enter(headers={"F-Invite": planet.invite("--member", member)}).is_in


@pytest.mark.engines
def test_admin_page_marks_each_item_and_it_lasts_as_long_as_its_key(planet, tmp_path):
    planet.configure(enrolment="approval")
    subject = {"emailAddress": "<b>ada@example.org", "roles": ["a\u202e", {"b": 1}], "\ud800": "\x00"}
    options = {"credentials": [ISSUER.issues(ADA, subject=subject)], "claims": {"Name": "Ada", "City": "<i>Köln\n☕"}}
    assert refusal(Client(planet, ADA).knock(**options)) == "UNAUTHORIZED_USER pending"
    planet.run("backup", tmp_path / "backup")
    planet.run("restore", tmp_path / "backup")
    page = Tab(planet, planet.member("Olga", "owner")).get(f"admin/member?member={planet.members()['Ada']['id']}")
    assert "City Not verified <i>Köln ☕ Email Verified emailAddress : <b>ada@example.org" in text_of(page)
    assert f"Issuer {ISSUER.did} Name Not verified Ada" in text_of(page)
    assert [mark for mark in ("<b>", "<i>", "\u202e", "\x00") if mark in page.text] == []
    planet.run("members", "remove-key", ADA.did)
    assert list(planet.sql("SELECT name FROM disclosures")) == []


def test_apps_rule_decides_on_what_was_verified(planet, ada):
    facts = f"signup.did == {ADA.did!r} and signup.issuers == {{'Email': {ISSUER.did!r}}}"
    rule(
        planet, f"return {facts} and signup.credentials['Email']['at'] == 'club' and signup.claims.get('City') != 'Oz'"
    )
    good, other = (ISSUER.issues(ADA, subject={"at": place}) for place in ("club", "rival"))
    assert refusal(ada.knock()) == MISSING
    assert refusal(ada.knock(credentials=[other])) == "UNAUTHORIZED_USER rule"
    ada.enter(credentials=[good]).enter(claims={"City": "Delft"})
    ada.enter(claims={"City": "Oz"})
    rule(planet, "raise KeyError('a member is never locked out by it')")
    ada.enter(claims={"City": "Oz"}).enter("auth")
    assert disclosed(planet) == {"Email": {"at": "club"}, "City": "Delft"}


def test_member_whose_credential_has_expired_gets_in_and_it_is_not_kept(planet, ada):
    planet.run("members", "add", ADA.did)
    ada.enter(credentials=[ISSUER.issues(ADA, exp=1)])
    assert refusal(ada.knock(credentials=[ISSUER.issues(Wallet())])) == "UNAUTHORIZED_USER wrong-holder"
    assert disclosed(planet) == {}


def test_rule_alone_is_a_condition_and_only_true_is_a_yes(planet, ada, monkeypatch, tmp_path):
    planet.configure(did_auth_claims="", did_auth_credentials="", did_auth_required="")
    rule(planet, "return 'no'")
    assert refusal(ada.knock()) == "UNAUTHORIZED_USER rule"
    (tmp_path / "club_rules.py").write_text("allow = lambda signup: True")
    monkeypatch.syspath_prepend(tmp_path)
    planet.configure(did_auth_rule="club_rules:allow")
    assert refusal(ada.knock("auth")) == "UNAUTHORIZED_USER sign-up-first"
    assert ada.enter().is_in


def test_key_that_is_removed_while_it_signs_up_does_not_join_unasked(planet):
    planet.run("members", "add", ADA.did)
    database = f"__import__('sqlite3').connect({str(planet.home / 'planet.db')!r}, isolation_level=None)"
    rule(planet, f"return bool({database}.execute('DELETE FROM member_keys'))")
    assert refusal(Client(planet, ADA).knock(claims={"City": "Oz"})) == "UNAUTHORIZED_USER sign-up-first"


@pytest.mark.parametrize("body", ["raise KeyError('private')", "raise SystemExit('private')", "private ("])
def test_rule_that_fails_lets_nobody_join_and_tells_only_the_log(planet, body):
    rule(planet, body)
    response = Client(planet, ADA).knock(credentials=[ISSUER.issues(ADA)])
    assert (response.status_code, "private" in response.text, planet.members()) == (503, False, {})
    assert "did_auth_rule = rule.py:allow failed with" in planet.errors.getvalue()


def test_doctor_names_a_missing_rule_and_a_way_round_the_conditions(planet):
    assert "People can join without a wallet" in planet.attempt("doctor").stdout
    planet.configure(enrolment="invite")
    assert "People can join without a wallet" not in planet.attempt("doctor").stdout
    planet.configure(did_auth_rule="gone.py:allow")
    assert "FileNotFoundError" in planet.attempt("doctor").stdout
    planet.configure(did_auth_rule="math:pi")
    assert "pi is no function" in planet.attempt("doctor").stdout


@pytest.mark.parametrize(
    ("setting", "value", "advice"),
    [
        ("did_auth_credentials", "Email", "Email from did:ethr"),
        ("did_auth_credentials", f"Email from {ISSUER.did[:-1]}", "full DID"),
        ("did_auth_credentials", f"Email from {ISSUER.did} ; Phone from {ISSUER.did}", "a list or a comment"),
        ("did_auth_credentials", f",\n Email from {ISSUER.did} ; Phone  From {ISSUER.did}", "a list or a comment"),
        ("did_auth_required", "Email ; Phone # both", "a list or a comment"),
        ("did_auth_claims", "Name, Email", "Email is in did_auth_claims and in did_auth_credentials"),
        ("did_auth_claims", "First name", "with a comma between two"),
        ("did_auth_required", "email", "names email, which is not asked for"),
        ("did_auth_networks", "did:ethr", "Name each network"),
        ("did_auth_origins", "*", "not a web address"),
        ("did_auth_rule", "rule.py", "rule.py:allow"),
        ("did_auth_tokens", "cookie", "Did you mean cookies?"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_setting_stops_start_up(planet, monkeypatch, setting, value, advice):
    monkeypatch.setattr(planet, "restart", lambda: None)
    planet.configure(**{setting: value})
    assert advice in planet.fails("members", "list")
