// A passkey as a key: WebAuthn's PRF extension gives 32 secret bytes, which are the seed. The Planet sees an
// ordinary key, so WebAuthn's own challenge and signature go unused.

import { fromSeed, randomBytes, utf8 } from "./keys.js";
import { UserError } from "./page.js";

// Another salt, or another userVerification, would give every member another key. Neither may ever change.
const extensions = { prf: { eval: { first: utf8("FaviDiD passkey 1") } } };
const userVerification = "required";

async function webauthn(method, publicKey, cancelled) {
  if (!window.PublicKeyCredential) throw new UserError("passkey-unsupported");
  try {
    return await navigator.credentials[method]({ publicKey: { challenge: randomBytes(32), extensions, ...publicKey } });
  } catch (error) {
    throw new UserError(["NotAllowedError", "AbortError"].includes(error.name) ? cancelled : "passkey-unsupported");
  }
}

function signerFromCredential(credential) {
  const seed = new Uint8Array(credential.getClientExtensionResults().prf?.results?.first ?? []);
  if (seed.length !== 32) throw new UserError("passkey-unsupported");
  return fromSeed(seed);
}

export async function use(allowCredentials = [], cancelled = "passkey-cancelled") {
  return signerFromCredential(await webauthn("get", { userVerification, allowCredentials }, cancelled));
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
  try {
    if (credential.getClientExtensionResults().prf?.enabled === false) throw new UserError("passkey-unsupported");
    // Some providers give the bytes only on creation, and some only on use. Only a use shows that signing in works.
    return await use([{ type: "public-key", id: credential.rawId }], "passkey-not-made");
  } catch (error) {
    // Ask the password manager to drop a passkey that will never work.
    const unusable = { rpId: location.hostname, credentialId: credential.id };
    PublicKeyCredential.signalUnknownCredential?.(unusable).catch(() => {});
    throw error;
  }
}
