import threading
import time

import pytest

from favidid_dfos import Invalid, RelayError, resolve
from tests.rig.dfos import Someone, StandInRelay, as_json, cid
from tests.rig.servers import free_port


def grown(someone, count):
    for _ in range(count):
        someone = someone.rotated()
    return someone


@pytest.mark.parametrize("count", [4, 5])
def test_log_is_read_page_by_page(relay, length, count):
    relay.serves(someone := grown(Someone(length), count))
    relay.page = 2
    assert list(resolve(someone.did, relays=[relay.url]).auth_keys) == [someone.key.id]


def test_relay_is_made_to_ask_its_peers(other):
    someone, relay = Someone(), StandInRelay()

    def answer(request):
        if request.path.endswith(someone.did):
            relay.serves(someone)
            return as_json({"state": "ignored"})
        return relay(request)

    assert resolve(someone.did, relays=[other(answer).url]).did == someone.did


@pytest.mark.parametrize("order", [1, -1])
def test_longest_chain_counts_and_a_conflict_is_refused(other, length, order):
    first = Someone(length).rotated()
    latest = grown(first, 3)
    urls = [other(StandInRelay(*people)).url for people in ([first], [], [latest])]
    assert len(resolve(first.did, relays=urls[::order]).cids) == 5
    with pytest.raises(Invalid, match="has a fork"):
        resolve(first.did, relays=[*urls, other(StandInRelay(first.rotated())).url][::order])


def test_address_in_a_chain_or_a_redirect_is_never_asked(other, relay):
    elsewhere = other(StandInRelay())
    relay.serves(someone := Someone(services=[{"id": "r", "type": "DfosRelay", "endpoint": elsewhere.url}]))
    resolve(someone.did, relays=[relay.url])
    with pytest.raises(RelayError, match="status 307"):
        resolve(someone.did, relays=[other(lambda request: (307, {"Location": elsewhere.url + request.path}, b"")).url])
    assert elsewhere.seen == []


def test_relay_of_the_other_generation_just_lacks_the_identity(other, relay):
    older = other(lambda request: relay(request) if "well-known" in request.path else (404, {}, b"404 Not Found"))
    relay.serves(someone := Someone())
    assert resolve(someone.did, relays=[older.url, relay.url]).did == someone.did


def test_chain_of_another_did_is_refused(relay):
    did = Someone().did
    relay.logs[did] = Someone().log
    with pytest.raises(Invalid, match="belongs to"):
        resolve(did, relays=[relay.url])


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: as_json({"error": "out of\norder"}, 500), r"status 500 \(out of order\)"),
        (lambda: (200, {}, b"<html>"), "not a JSON object"),
        (lambda: (200, {}, b"[" * 99999), "not a JSON object"),
        (lambda: as_json({"entries": [{"jwsToken": 1}]}), "not a list of entries"),
        (lambda: as_json({"entries": [], "next": "../x"}), "not a CID"),
        (lambda: as_json({"entries": [], "next": cid({})}), "more than 100 pages"),
        (lambda: as_json({"entries": [], "more": "x" * 2**21, "cursor": cid({})}), "more than 6291456 bytes"),
    ],
)
def test_broken_or_endless_answer_is_refused_with_its_cause(other, answer, cause):
    with pytest.raises(RelayError, match=cause):
        resolve(Someone().did, relays=[other(lambda _: answer()).url], timeout=60)


def test_oversized_chain_is_refused(relay):
    someone = Someone()
    for _ in range(50):
        someone = someone.rotated(more="x" * 64000)
    relay.serves(someone)
    with pytest.raises(Invalid, match="more than 4194304 bytes"):
        resolve(someone.did, relays=[relay.url], timeout=60)


def test_answer_that_drips_in_is_cut_off(other):
    hung_up = threading.Event()

    def drip(request):
        try:
            request.wfile.write(b"HTTP/1.1 200 OK\r\nX: ")
            for _ in range(3000):
                request.wfile.write(b"x")
                time.sleep(0.02)
        except OSError:
            hung_up.set()

    with pytest.raises(RelayError, match="did not answer in time"):
        resolve(Someone().did, relays=[other(drip).url], timeout=0.3)
    assert hung_up.wait(30)


def test_relay_must_be_up_and_have_a_trusted_certificate(other, certificate):
    someone = Someone()
    url = other(StandInRelay(someone), certificate).url
    assert resolve(someone.did, relays=[url], ca_file=certificate[0]).did == someone.did
    for relays, cause in (([url], "CERTIFICATE_VERIFY_FAILED"), ([f"http://localhost:{free_port()}"], "refused")):
        with pytest.raises(RelayError, match=cause):
            resolve(someone.did, relays=relays)
