// A passkey as a key: WebAuthn's PRF extension gives 32 secret bytes, which are the seed. The Planet sees an
// ordinary key, so WebAuthn's own challenge and signature go unused.

import { fromSeed, randomBytes, utf8 } from "./keys.js";
import { Problem } from "./page.js";

// Another salt, or another userVerification, would give every member another key. Neither may ever change.
const extensions = { prf: { eval: { first: utf8("FaviDiD passkey 1") } } };
const userVerification = "required";

async function webauthn(method, publicKey, cancelled) {
  if (!window.PublicKeyCredential) throw new Problem("passkey-unsupported");
  try {
    return await navigator.credentials[method]({ publicKey: { challenge: randomBytes(32), extensions, ...publicKey } });
  } catch (error) {
    throw new Problem(["NotAllowedError", "AbortError"].includes(error.name) ? cancelled : "passkey-unsupported");
  }
}

function signerOf(credential) {
  const seed = new Uint8Array(credential.getClientExtensionResults().prf?.results?.first ?? []);
  if (seed.length !== 32) throw new Problem("passkey-unsupported");
  return fromSeed(seed);
}

export async function use(allowCredentials = [], cancelled = "passkey-cancelled") {
  return signerOf(await webauthn("get", { userVerification, allowCredentials }, cancelled));
}

export async function create(realm, name) {
  const options = {
    rp: { name: realm },
    // With the member's id here, a second passkey would overwrite the first before it was known to work.
    user: { id: randomBytes(16), name, displayName: name },
    pubKeyCredParams: [-8, -7, -257].map((alg) => ({ type: "public-key", alg })),
    authenticatorSelection: { residentKey: "required", requireResidentKey: true, userVerification },
  };
  const credential = await webauthn("create", options, "passkey-not-made");
  const { prf } = credential.getClientExtensionResults();
  if (prf?.results) return signerOf(credential);
  // Some give the bytes only when they are used.
  if (prf?.enabled) return use([{ type: "public-key", id: credential.rawId }], "passkey-not-made");
  // Ask the password manager to drop a passkey that will never work.
  const unusable = { rpId: location.hostname, credentialId: credential.id };
  PublicKeyCredential.signalUnknownCredential?.(unusable).catch(() => {});
  throw new Problem("passkey-unsupported");
}
