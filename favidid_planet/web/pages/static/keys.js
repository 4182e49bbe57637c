// Ed25519 keys in WebCrypto. A signer is { did, key }, and its key can never be exported.

import { publicKeyOf } from "./curve.js";
import { UserError } from "./page.js";

const ED25519 = { name: "Ed25519" };
const BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";

export const utf8 = (text) => new TextEncoder().encode(text);
export const randomBytes = (count) => crypto.getRandomValues(new Uint8Array(count));
export const sha256 = async (bytes) => new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
export const toNumber = (bytes) => bytes.reduce((number, byte) => number * 256n + BigInt(byte), 0n);

export function base64url(bytes) {
  return btoa(String.fromCharCode(...bytes)).replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");
}

function didOf(publicKey) {
  let text = "";
  for (let number = toNumber(publicKey); number > 0n; number /= 58n) text = BASE58[Number(number % 58n)] + text;
  return `did:favidid:ed25519:${"1".repeat(publicKey.findIndex((byte) => byte > 0))}${text}`;
}

export async function sign(signer, bytes) {
  return new Uint8Array(await crypto.subtle.sign(ED25519, signer.key, bytes));
}

/** Return a new signer, and a test of whether another signer has the same key. */
export async function generate() {
  const pair = await crypto.subtle.generateKey(ED25519, false, ["sign", "verify"]);
  const did = didOf(new Uint8Array(await crypto.subtle.exportKey("raw", pair.publicKey)));
  const sample = utf8("FaviDiD self-test");
  const matches = async (other) => crypto.subtle.verify(ED25519, pair.publicKey, await sign(other, sample), sample);
  return { signer: { did, key: pair.privateKey }, matches };
}

export async function fromSeed(seed) {
  const publicKey = await publicKeyOf(seed);
  const jwk = { kty: "OKP", crv: "Ed25519", d: base64url(seed), x: base64url(publicKey) };
  return { did: didOf(publicKey), key: await crypto.subtle.importKey("jwk", jwk, ED25519, false, ["sign"]) };
}

export const isSupported = () => requireSupport().then(() => true, () => false);

export async function requireSupport() {
  if (!isSecureContext) throw new UserError("https-required");
  try {
    await fromSeed(new Uint8Array(32).fill(1));
  } catch {
    throw new UserError("old-browser");
  }
}
