"""A Planet written from the standard alone, for the Edge to talk to. It believes every proof."""

import json

from .signer import AUTH

FAILURE = b'{"proto": "FaviDiD-Auth", "success": false}'
CHALLENGE = 'FaviDiD0-3 Realm="Club" Nonce="n0nce"'


def proofs_sent(server):
    sent = [request.headers.get("Authorization", "") for request in server.seen]
    return [value.split()[1] for value in sent if value.startswith("FaviDiD0-3 ")]


def echo_cookie(request):
    return 200, {}, request.headers.get("Cookie", "").encode()


def planet_that(challenge=CHALLENGE, first_headers=(), second=None, life="Max-Age=100", page=echo_cookie):
    def answer(request):
        if request.path != AUTH:
            return page(request)
        if not request.headers.get("Authorization", "").startswith("FaviDiD0-3 "):
            return 401, {"WWW-Authenticate": challenge, **dict(first_headers)}, FAILURE
        cookies = ["other=1", f"PlanetaryCode=c{len(proofs_sent(request.server))}; Path=/; {life}"]
        body = json.dumps({"proto": "FaviDiD-Auth", "success": True, "nonce": "n0nce"}).encode()
        return second or (200, {"Set-Cookie": cookies}, body)

    return answer
