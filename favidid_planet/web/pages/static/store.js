// The keys that this browser keeps, in IndexedDB. The database's version is the format version.
//
// A record is { did, key, name, member, link, used }. A new key has no `member` yet, and its `link`
// identifies the link that it was made for. A key is stored before its proof is sent, so it survives a lost response.

import { generate } from "./keys.js";
import { UserError, swapSessionValue } from "./page.js";

const VERSION = 1;
const TIMEOUT = 5000; // some browsers never respond

function withStore(mode, operation) {
  return new Promise((resolve, reject) => {
    setTimeout(reject, TIMEOUT);
    const opening = indexedDB.open("favidid", VERSION);
    opening.onupgradeneeded = () => opening.result.createObjectStore("keys", { keyPath: "did" });
    opening.onerror = (event) => {
      event.preventDefault();
      reject(opening.error);
    };
    opening.onsuccess = () => {
      try {
        const transaction = opening.result.transaction("keys", mode, { durability: "strict" });
        const request = operation(transaction.objectStore("keys"));
        transaction.oncomplete = () => resolve(request.result);
        transaction.onabort = () => reject(transaction.error);
      } catch (error) {
        reject(error);
      }
      opening.result.close();
    };
  }).catch((error) => {
    throw new UserError(error?.name === "VersionError" ? "newer-store" : "no-storage");
  });
}

export const put = (record) => withStore("readwrite", (keys) => keys.put(record));
export const remove = (did) => withStore("readwrite", (keys) => keys.delete(did));

/** Return the records, the last used first. */
export async function list() {
  // A form that removes keys lists them in sessionStorage, and only its success page deletes them: no link can.
  const removed = swapSessionValue("removing");
  if (removed && ["key-removed", "left"].includes(new URLSearchParams(location.search).get("done"))) {
    for (const did of removed.split(" ")) await remove(did);
  }
  const records = await withStore("readonly", (keys) => keys.getAll());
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
      const record = await withStore("readonly", (keys) => keys.get(did));
      if (await matches(record)) return record;
    } catch {
      // the loop retries
    }
    if (did) await remove(did).catch(() => {});
  }
  throw new UserError("no-storage");
}

/** Ask the browser not to clear the keys when it needs room. Not Firefox, which would put a question to the person. */
function askToPersist() {
  if (!navigator.userAgent.includes("Firefox/")) navigator.storage?.persist?.().catch(() => {});
}

/** Record that a key has signed in, and remove that member's earlier key from this browser. */
export async function recordSignIn(record, member) {
  await put({ ...record, name: member.name, member: member.id, link: "", used: Date.now() });
  askToPersist();
  for (const other of await list()) {
    if (other.member === member.id && other.did !== record.did) await remove(other.did);
  }
}
