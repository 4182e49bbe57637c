// The keys that this browser keeps, in IndexedDB. The database's version is the format's.
//
// A record is { did, key, name, member, link, used }. A new key has no `member` yet, and its `link`
// marks the link that it is trying: a key is stored before its proof is sent, so a lost answer loses nothing.

import { generate } from "./keys.js";
import { Problem, note } from "./page.js";

const VERSION = 1;
const PATIENCE = 5000; // some browsers never answer

function inStore(mode, work) {
  return new Promise((resolve, reject) => {
    setTimeout(reject, PATIENCE);
    const opening = indexedDB.open("favidid", VERSION);
    opening.onupgradeneeded = () => opening.result.createObjectStore("keys", { keyPath: "did" });
    opening.onerror = (event) => {
      event.preventDefault();
      reject(opening.error);
    };
    opening.onsuccess = () => {
      try {
        const transaction = opening.result.transaction("keys", mode, { durability: "strict" });
        const request = work(transaction.objectStore("keys"));
        transaction.oncomplete = () => resolve(request.result);
        transaction.onabort = () => reject(transaction.error);
      } catch (error) {
        reject(error);
      }
      opening.result.close();
    };
  }).catch((error) => {
    throw new Problem(error?.name === "VersionError" ? "newer-store" : "no-storage");
  });
}

export const put = (record) => inStore("readwrite", (keys) => keys.put(record));
export const forget = (did) => inStore("readwrite", (keys) => keys.delete(did));

/** Return the records, the last used first. */
export async function list() {
  // A form that removes keys leaves a note, and only its own success page acts on it: no link can delete a key.
  const removed = note("removing");
  if (removed && ["key-removed", "left"].includes(new URLSearchParams(location.search).get("done"))) {
    for (const did of removed.split(" ")) await forget(did);
  }
  const records = await inStore("readonly", (keys) => keys.getAll());
  return records.filter((record) => record?.key).sort((one, other) => other.used - one.used);
}

/** Make a key, store it, read it back and sign with it. Some browsers fail at one of these now and then. */
export async function create(details) {
  for (let attempt = 0; attempt < 3; attempt++) {
    let did;
    try {
      const { signer, matches } = await generate();
      did = signer.did;
      await put({ ...signer, member: "", link: "", used: Date.now(), ...details });
      const record = await inStore("readonly", (keys) => keys.get(did));
      if (await matches(record)) return record;
    } catch {
      // tried again below
    }
    if (did) await forget(did).catch(() => {});
  }
  throw new Problem("no-storage");
}

/** Note that a key has signed in. It takes the place of that member's earlier key in this browser. */
export async function settle(record, member) {
  await put({ ...record, name: member.name, member: member.id, link: "", used: Date.now() });
  for (const other of await list()) {
    if (other.member === member.id && other.did !== record.did) await forget(other.did);
  }
}
