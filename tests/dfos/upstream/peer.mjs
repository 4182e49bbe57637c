// Verifies what it reads on standard input with DFOS's own library, and prints what that library signs.

import { readFileSync } from "node:fs";
import * as dfos from "@metalabel/dfos-protocol";

const ours = JSON.parse(readFileSync(0, "utf8"));
const verified = (log) => dfos.verifyIdentityChain({ didPrefix: "did:dfos", log });
const identity = await verified(ours.log);
const publicKey = dfos.decodeMultikey(identity.authKeys[0].publicKeyMultibase).keyBytes;
const read = {
  identity,
  deleted: (await verified(ours.deleted)).isDeleted,
  caller: dfos.verifyAuthToken({ token: ours.authToken, publicKey, audience: "relay" }).iss,
  contentId: dfos.verifyCredential({ token: ours.credential, publicKey, expectedType: "DFOSContentRead" }).contentId,
};

const keys = {};
for (const { did, authKeys } of [identity, await verified(ours.delegate)])
  for (const key of authKeys) keys[`${did}#${key.id}`] = dfos.decodeMultikey(key.publicKeyMultibase).keyBytes;
const resolveKey = async (kid) => keys[kid];
read.content = await dfos.verifyContentChain({ log: ours.content, resolveKey, enforceAuthorization: true });
read.documentCID = (await dfos.dagCborCanonicalEncode(ours.document)).cid.toString();
read.artifact = (await dfos.verifyArtifact({ jwsToken: ours.artifact, resolveKey })).payload.content;
read.target = (await dfos.verifyCountersignature({ jwsToken: ours.countersignature, resolveKey })).targetCID;
read.root = (await dfos.verifyBeacon({ jwsToken: ours.beacon, resolveKey })).payload.merkleRoot;
read.included = await Promise.all(Object.values(ours.proofs).map(dfos.verifyMerkleProof));
read.tree = (await dfos.buildMerkleTree(Object.keys(ours.proofs))).root;

const log = [];
let signer, previous, did;
async function append(type, createdAt) {
  const pair = dfos.createNewEd25519Keypair();
  const publicKeyMultibase = dfos.encodeEd25519Multikey(pair.publicKey);
  const keys = [{ id: `clé ${log.length}`, type: "Multikey", publicKeyMultibase }];
  const next = { keyId: keys[0].id, sign: async (message) => dfos.signPayloadEd25519(message, pair.privateKey) };
  const operation = {
    version: 1,
    type,
    ...(previous && { previousOperationCID: previous }),
    ...(type !== "delete" && { authKeys: keys, assertKeys: [], controllerKeys: keys }),
    createdAt,
  };
  const { keyId, sign } = signer ?? next;
  const signed = await dfos.signIdentityOperation({ operation, signer: sign, keyId, identityDID: did });
  log.push(signed.jwsToken);
  [previous, did] = [signed.operationCID, (await verified(log)).did];
  if (type !== "delete") signer = next;
}
await append("create", "2026-03-07T00:00:00.000Z");
await append("update", "2026-03-07T00:00:00.001Z");
await append("update", "2026-03-08T00:00:00.000Z");
const state = await verified(log);
const common = { iss: did, exp: Math.floor(Date.now() / 1000) + 300, kid: `${did}#${signer.keyId}`, sign: signer.sign };
const authToken = await dfos.createAuthToken({ ...common, aud: "relay" });
const credential = await dfos.createCredential({ ...common, sub: identity.did, type: "DFOSContentWrite" });
const by = { signer: signer.sign, kid: common.kid };
const body = (type, members) => ({ version: 1, type, did, ...members, createdAt: "2026-03-08T01:00:00.000Z" });
const operation = body("create", { documentCID: read.documentCID, baseDocumentCID: null, note: "née" });
const { jwsToken: content, operationCID: targetCID } = await dfos.signContentOperation({ operation, ...by });
const signed = {
  content,
  artifact: (await dfos.signArtifact({ payload: body("artifact", { content: ours.document }), ...by })).jwsToken,
  countersignature: (await dfos.signCountersignature({ payload: body("countersign", { targetCID }), ...by })).jwsToken,
  beacon: (await dfos.signBeacon({ payload: body("beacon", { merkleRoot: read.tree }), ...by })).jwsToken,
};
await append("delete", "2026-03-09T00:00:00.000Z");
console.log(JSON.stringify({ read, made: { log, state, authToken, credential, ...signed } }));
