// A recovery key: FDD1, then a seed and a checksum in Crockford's base 32, as in favidid_edge/recovery.py.

import { fromSeed, randomBytes, sha256, toNumber, utf8 } from "./keys.js";
import { $, UserError, showDialog } from "./page.js";

const PREFIX = "FDD1";
const SYMBOLS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
const LENGTH = 56;

async function encode(seed) {
  const checksum = (await sha256(new Uint8Array([...utf8(PREFIX), ...seed]))).slice(0, 3);
  const digits = toNumber([...seed, ...checksum]).toString(32).padStart(LENGTH, "0");
  return [...digits].map((digit) => SYMBOLS[parseInt(digit, 32)]).join("");
}

async function decodeSeed(body) {
  const number = [...body].reduce((sum, symbol) => sum * 32n + BigInt(SYMBOLS.indexOf(symbol)), 0n) >> 24n;
  const seed = Uint8Array.from({ length: 32 }, (_, index) => Number((number >> BigInt(8 * (31 - index))) & 255n));
  return (await encode(seed)) === body ? seed : null;
}

export async function create() {
  const seed = randomBytes(32);
  const lines = (PREFIX + (await encode(seed))).match(/.{20}/g);
  return { ...(await fromSeed(seed)), text: lines.map((line) => line.match(/.{4}/g).join("-")).join("\n") };
}

/** Read a key that was typed, or pasted with the rest of its saved file. */
export async function read(text) {
  const upper = text.normalize("NFKC").toUpperCase();
  const normalized = upper.replace(/[^0-9A-Z]/g, "").replace(/O/g, "0").replace(/[IL]/g, "1");
  const found = new Map();
  for (const [, body] of normalized.matchAll(new RegExp(`${PREFIX}(?=(.{${LENGTH}}))`, "g"))) {
    const seed = await decodeSeed(body);
    if (seed) found.set(body, seed);
  }
  if (found.size === 1) return fromSeed([...found.values()][0]);
  if (found.size > 1) throw new UserError("recovery-several");
  if (!normalized) throw new UserError("recovery-empty");
  if (/^FDD[2-9]/.test(normalized) && !(await decodeSeed(normalized.slice(PREFIX.length)))) {
    throw new UserError("recovery-newer");
  }
  const count = normalized.length;
  throw new UserError(count !== PREFIX.length + LENGTH && count < 70 ? "recovery-length" : "recovery-typo", { count });
}

/** Show the key, and return whether the person confirms that they saved it. */
export async function show(key) {
  $("#sheet-key").textContent = key.text;
  const text = [...$("#sheet-text").children].map((part) => part.textContent).join("\n\n");
  const file = URL.createObjectURL(new Blob([`${text}\n`], { type: "text/plain" }));
  Object.assign($("#sheet-download"), { href: file, download: `recovery-key-${location.hostname}.txt` });
  $("#sheet-print").onclick = () => print();
  const saved = await showDialog($("#sheet"));
  $("#sheet-key").textContent = "";
  URL.revokeObjectURL(file);
  return saved;
}
