// The address to go on to after signing in. A static sign-in page has it only in its query.

import { encodeNext } from "./firewall.js";
import { $, all } from "./page.js";

const MAX_LENGTH = 4000;

function fromHex(text) {
  if (!/^x([0-9a-f]{2})+$/.test(text)) return text;
  return new TextDecoder("utf-8", { ignoreBOM: true }).decode(Uint8Array.from(text.match(/[0-9a-f]{2}/g), (byte) => parseInt(byte, 16)));
}

/** Return the address if every browser reads it as one on this site, or "". addresses.py has the same test. */
export function localPath(packed) {
  const text = fromHex(packed);
  const [path] = text.split(/[?#]/);
  if (!/^\/(?!\/)/.test(path) || /[\x00-\x20\\]|\/(\.|%2e){1,2}(\/|$)/i.test(path)) return "";
  const address = text.replace(/[^\w!#$%&'()*+,/:;=?@[\]~.-]+/gu, encodeURIComponent);
  return address.length <= MAX_LENGTH ? address : "";
}

/** Put the address in the page, wherever the Planet would have. */
export function readNext(site) {
  if (location.search.startsWith("?from=")) {
    // All that follows is the address, whose own query must not be read as this page's.
    const query = new URLSearchParams({ next: encodeNext(location.search.slice("?from=".length)) });
    history.replaceState(null, "", `?${query}${location.hash}`);
  }
  const wanted = new URLSearchParams(location.search).get("next");
  if (!wanted) return;
  site.next = localPath(wanted);
  if (!site.next) return $("#foreign")?.removeAttribute("hidden");
  for (const field of all("input[name=next]")) field.value = site.next;
  for (const link of all("a[href$='/favidid/password']")) link.search = new URLSearchParams({ next: encodeNext(site.next) });
}
