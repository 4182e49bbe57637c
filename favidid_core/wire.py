"""Names and limits that both sides of the protocol must agree on."""

PROTO = "FaviDiD-Auth"
SCHEME = "FaviDiD0-3"
CODE = "PlanetaryCode"  # both the cookie's name and an Authorization scheme

PREFIX = "/Favicond_/"
CGI_BIN = "/cgi-bin"  # holds a copy of that folder, on a host that runs CGI nowhere else
AUTH_PATH = PREFIX + "favidid/auth"
LOGIN_PATH = PREFIX + "favidid/login"
LOGOUT_PATH = PREFIX + "favidid/logout"
HANDOFF_PATH = PREFIX + "favidid/handoff"
ME_PATH = PREFIX + "favidid/me"
CHECK_PATH = PREFIX + "favidid/check"
GATE_PATH = PREFIX + "favidid/gate"
GATE_HEADER = "F-Gate"  # on every response of that route
SETUP_PATH = PREFIX + "favidid/setup"
DFOS_PATH = PREFIX + "favidid/dfos"
DFOS_CALLBACK_PATH = DFOS_PATH + "/callback"
DFOS_APP_PATH = "/.well-known/dfos-app.json"  # the one route outside PREFIX
DID_AUTH_PATH = PREFIX + "favidid/did-auth"
DID_AUTH_SCHEME = "DIDAuth"  # in Authorization
SIGNER_PORT = 8420  # of the DFOS signer on a member's own computer

FEATURES = {  # planet.json
    "compat": {
        "https://antrequest.nl/standard/PlanetSpec/0.1.0/": {"main": True},
        "https://antrequest.nl/standard/FaviDiD/0.3.0/": {"keygen": True, "auth": True},
    }
}

MAX_HEADER = 8 * 1024
MAX_BODY = 64 * 1024
MAX_NAME = 200

DEFAULT_RETRY = 15
MAX_RETRY_AFTER = 3600  # told to wait longer than this, an Edge gives up
