// The Edge's side of the protocol: a challenge, then a proof. Call it only after the person has accepted.

import { base64url, sign, utf8 } from "./keys.js";
import { BASE, Problem } from "./page.js";

const PROTO = "FaviDiD-Auth";
const SCHEME = "FaviDiD0-3";
const TIMEOUT = 30000;
const CLOCK_SLACK = 30000;
const REASONS = "bad-proof bad-nonce clock not-a-member bad-invite pending blocked https-required".split(" ");

export const host = location.hostname.replace(/^\[|\]$|\.$/g, "");

/** Return { status, headers, body }. No redirect is followed, so a proof or a link's token goes nowhere else. */
export async function ask(path, { headers, ...options } = {}) {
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
    throw new Problem("network");
  }
  const isJson = /^application\/json\s*(;|$)/i.test(response.headers.get("Content-Type"));
  return { status: response.status, headers: response.headers, body: (isJson && JSON.parse(text)) || {} };
}

export function problemWith({ status, headers, body }) {
  const reason = headers.get("F-Reason");
  if (body.problem) return new Problem("text", { text: body.problem });
  if (status === 429) return new Problem("too-many", { minutes: Math.ceil((+headers.get("Retry-After") || 15) / 60) });
  if (status >= 502 && status <= 504) return new Problem("down");
  if (REASONS.includes(reason)) return new Problem(reason);
  return new Problem("odd-answer", { cause: reason ?? (status ? `HTTP ${status}` : "HTTP 3xx") });
}

function nonceIn(header) {
  // Each quoted string is taken whole, so a realm cannot pose as a parameter.
  const parts = header.matchAll(/([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,"]*))|([^\s,"]+)/g);
  let scheme = "";
  for (const [, name, quoted, bare, word] of parts) {
    if (word) scheme = word.toLowerCase();
    else if (scheme === SCHEME.toLowerCase() && name.toLowerCase() === "nonce") return quoted ?? bare;
  }
  return null;
}

const step = (signer, headers) => ask("auth", { method: "POST", headers: { "F-FaviDiD": signer.did, ...headers } });

export async function prove(signer) {
  const challenge = await step(signer);
  const nonce = challenge.status === 401 && nonceIn(challenge.headers.get("WWW-Authenticate") ?? "");
  if (!nonce) throw problemWith(challenge);
  const theirs = Date.parse(challenge.headers.get("Date"));
  const iat = Math.floor((Math.abs(theirs - Date.now()) > CLOCK_SLACK ? theirs : Date.now()) / 1000);
  const { did } = signer;
  const claims = { iss: did, sub: did, aud: host, nonce, iat, nbf: iat - 50, exp: iat + 300, jti: crypto.randomUUID() };
  const parts = [{ typ: "JWT", alg: "EdDSA", proto: PROTO }, claims];
  const signed = parts.map((part) => base64url(utf8(JSON.stringify(part)))).join(".");
  return { nonce, proof: `${signed}.${base64url(await sign(signer, utf8(signed)))}` };
}

/** The headers for admission. Without `invite` or `join`, an unknown key is refused even where anyone may join. */
export const applying = ({ invite, join, name, kind, brief } = {}) => ({
  ...(invite ? { "F-Invite": invite } : !join && { "F-Join": "no" }),
  ...(name && { "F-Name": encodeURIComponent(name.toWellFormed?.() ?? name) }),
  ...(kind && { "F-Kind": kind }),
  ...(brief && { "F-Session": "brief" }),
});

/** Return the member. */
export async function signIn(signer, options) {
  const { nonce, proof } = await prove(signer);
  const answer = await step(signer, { Authorization: `${SCHEME} ${proof}`, ...applying(options) });
  if (answer.status === 401 && !answer.headers.has("F-Reason")) throw new Problem("dropped");
  const { proto, success, nonce: confirmed } = answer.body;
  if (answer.status !== 200 || proto !== PROTO || success !== true || confirmed !== nonce) {
    throw Object.assign(problemWith(answer), { signer });
  }
  const member = await whoAmI();
  if (member?.did !== signer.did) throw new Problem("no-cookies");
  return member;
}

/** Return the member of this browser's session, with its CSRF token and the seconds that it stays fresh; or null. */
export async function whoAmI() {
  const answer = await ask("me");
  if (answer.status === 401) return null;
  if (!answer.body.id) throw problemWith(answer);
  return { ...answer.body, csrf: answer.headers.get("F-CSRF"), fresh: +answer.headers.get("F-Fresh") };
}

/** Add a key to the account of a fresh session. The proof shows that this browser holds it. */
export async function addKey(member, signer, kind = "") {
  const body = new URLSearchParams({ csrf: member.csrf, kind, proof: (await prove(signer)).proof });
  const answer = await ask("account/add-key", { method: "POST", body });
  if (answer.status === 401 || answer.status === 403) throw new Problem("bad-nonce");
  if (answer.status !== 204) throw problemWith(answer);
}

export function requireCookies() {
  try {
    document.cookie = "favidid-test=1; Max-Age=10; SameSite=Lax";
    const kept = document.cookie.includes("favidid-test=");
    document.cookie = "favidid-test=; Max-Age=0; SameSite=Lax";
    if (kept) return;
  } catch {
    // told below
  }
  throw new Problem("no-cookies");
}
