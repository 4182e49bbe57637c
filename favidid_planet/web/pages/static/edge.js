// The Edge's side of the protocol: a challenge, then a proof. Call it only after the person has consented.

import { encodeHeader } from "./firewall.js";
import { base64url, sign, utf8 } from "./keys.js";
import { BASE, UserError, hasMessage, isRetrying } from "./page.js";

const PROTO = "FaviDiD-Auth";
const SCHEME = "FaviDiD0-3";
const TIMEOUT = 30000;
const MAX_RETRIES = 10; // about 20 seconds
const MAX_CLOCK_SKEW = 30000;
const REASONS = "bad-proof bad-nonce clock not-a-member bad-invite pending blocked https-required".split(" ");

export const host = location.hostname.replace(/^\[|\]$|\.$/g, "");

/** Fetch from the Planet, and return { status, headers, body }. No redirect is followed, so no proof or token leaks. */
export async function request(path, options) {
  for (let attempt = 1; ; attempt++) {
    const response = await requestOnce(path, options);
    // The host had no process to spare, so nothing was done. The Planet's own 503 says when to come back.
    const isBusy = response.status === 508 || (response.status === 503 && !response.headers.has("Retry-After"));
    if (!isBusy || attempt > MAX_RETRIES || !isRetrying()) return response;
    await new Promise((resolve) => setTimeout(resolve, 500 + Math.random() * 500 * attempt));
  }
}

async function requestOnce(path, { headers, ...options } = {}) {
  let response, text;
  try {
    response = await fetch(BASE + path, {
      headers: { Accept: "application/json", ...headers },
      redirect: "manual",
      cache: "no-store",
      signal: AbortSignal.timeout?.(TIMEOUT),
      ...options,
    });
    text = await response.text();
  } catch {
    throw new UserError("network");
  }
  const isJson = /^application\/json\s*(;|$)/i.test(response.headers.get("Content-Type"));
  return { status: response.status, headers: response.headers, body: (isJson && JSON.parse(text)) || {} };
}

export function errorFromResponse({ status, headers, body }) {
  const reason = headers.get("F-Reason");
  if (body.problem) return new UserError("text", { text: body.problem });
  if (status === 429) {
    return new UserError("too-many", { minutes: Math.ceil((+headers.get("Retry-After") || 15) / 60) });
  }
  if ([502, 503, 504, 508].includes(status)) return new UserError("down");
  if (reason === "ended") return new UserError(hasMessage(reason) ? reason : "blocked"); // an owner's template may lack it
  if (REASONS.includes(reason)) return new UserError(reason);
  return new UserError("odd-answer", { cause: reason ?? (status ? `HTTP ${status}` : "HTTP 3xx") });
}

function parseNonce(header) {
  // Each quoted string is taken whole, so a realm cannot pose as a parameter.
  const parts = header.matchAll(/([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,"]*))|([^\s,"]+)/g);
  let scheme = "";
  for (const [, name, quoted, bare, token] of parts) {
    if (token) scheme = token.toLowerCase();
    else if (scheme === SCHEME.toLowerCase() && name.toLowerCase() === "nonce") return quoted ?? bare;
  }
  return null;
}

const postAuth = (signer, headers) =>
  request("auth", { method: "POST", headers: { "F-FaviDiD": signer.did, ...headers } });

export async function createProof(signer) {
  const challenge = await postAuth(signer);
  const nonce = challenge.status === 401 && parseNonce(challenge.headers.get("WWW-Authenticate") ?? "");
  if (!nonce) throw errorFromResponse(challenge);
  const serverTime = Date.parse(challenge.headers.get("Date"));
  const iat = Math.floor((Math.abs(serverTime - Date.now()) > MAX_CLOCK_SKEW ? serverTime : Date.now()) / 1000);
  const { did } = signer;
  const claims = { iss: did, sub: did, aud: host, nonce, iat, nbf: iat - 50, exp: iat + 300, jti: crypto.randomUUID() };
  const parts = [{ typ: "JWT", alg: "EdDSA", proto: PROTO }, claims];
  const signed = parts.map((part) => base64url(utf8(JSON.stringify(part)))).join(".");
  return { nonce, proof: `${signed}.${base64url(await sign(signer, utf8(signed)))}` };
}

/** Return the admission headers. Without `invite` or `join`, an unknown key is refused even where anyone may join. */
export const admissionHeaders = ({ invite, join, name, note, member, kind, brief } = {}) => ({
  ...(invite ? { "F-Invite": invite } : !join && { "F-Join": "no" }),
  ...(name && { "F-Name": encodeHeader(name) }),
  ...(note && { "F-Note": encodeHeader(note) }),
  ...(member && { "F-Member": member }),
  ...(kind && { "F-Kind": kind }),
  ...(brief && { "F-Session": "brief" }),
});

/** Sign in with a challenge and a proof, and return the member. With `nameOnly`, only its id and name. */
export async function signIn(signer, { nameOnly, ...options } = {}) {
  const { nonce, proof } = await createProof(signer);
  const headers = { ...admissionHeaders(options), ...(nameOnly && { "F-Describe": "member" }) };
  const response = await postAuth(signer, { Authorization: `${SCHEME} ${proof}`, ...headers });
  if (response.status === 401 && !response.headers.has("F-Reason")) throw new UserError("dropped");
  const { proto, success, nonce: confirmed } = response.body;
  if (response.status !== 200 || proto !== PROTO || success !== true || confirmed !== nonce) {
    throw Object.assign(errorFromResponse(response), { signer });
  }
  if (response.body.member && document.cookie.includes(`favidid-echo=${nonce}`)) {
    document.cookie = "favidid-echo=; Max-Age=0; Path=/";
    return response.body.member;
  }
  const member = await currentMember();
  if (member?.did !== signer.did) throw new UserError("no-cookies");
  return member;
}

/** Start a session with a link alone. No key signs, so the next sign-in needs a link or a code again. */
export async function signInWithoutKey(options) {
  const response = await request("link/accept", { method: "POST", headers: admissionHeaders(options) });
  if (!response.body.id) throw errorFromResponse(response);
  return response.body;
}

/** Return the member of this browser's session, with its CSRF token and the seconds that it stays fresh; or null. */
export async function currentMember() {
  const response = await request("me");
  if (response.status === 401) return null;
  if (!response.body.id) throw errorFromResponse(response);
  return { ...response.body, csrf: response.headers.get("F-CSRF"), fresh: +response.headers.get("F-Fresh") };
}

/** Add a key to the account of a fresh session. The proof shows that this browser has it. */
export async function addKey(member, signer, kind = "") {
  const body = new URLSearchParams({ csrf: member.csrf, kind, proof: (await createProof(signer)).proof });
  const response = await request("account/add-key", { method: "POST", body });
  if (response.status === 401 || response.status === 403) throw new UserError("bad-nonce");
  if (response.status !== 204) throw errorFromResponse(response);
}

export function requireCookies() {
  try {
    document.cookie = "favidid-test=1; Max-Age=10; SameSite=Lax";
    const kept = document.cookie.includes("favidid-test=");
    document.cookie = "favidid-test=; Max-Age=0; SameSite=Lax";
    if (kept) return;
  } catch {
    // reported below
  }
  throw new UserError("no-cookies");
}
