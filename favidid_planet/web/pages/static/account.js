// Adding a passkey, a recovery key or a device.

import { storeKeyFor } from "./consent.js";
import { addKey, request } from "./edge.js";
import { page, reloadWithNotice, requireSession } from "./forms.js";
import { isSupported } from "./keys.js";
import { $, BASE, all, exclusiveHandler, showMessage } from "./page.js";
import * as passkey from "./passkey.js";
import * as recovery from "./recovery.js";

const POLL_INTERVAL = 2000;
const LINK_LIFETIME = 600000;
const pendingKeys = {}; // after a failure, resend the same key: the server may already have it

async function add(kind) {
  let member = await requireSession(true);
  if (!member) return;
  if (kind === "device") return storeKeyFor(member).then(() => reloadWithNotice("device-added"));
  pendingKeys[kind] ??= await (kind === "passkey" ? passkey.create(page.realm, page.name) : recovery.create());
  const key = pendingKeys[kind];
  if (kind === "recovery" && !key.saved) {
    // Register the key before showing it, so that every printed key works. It counts as a backup only once saved.
    await addKey(member, key, "unsaved");
    key.saved = await recovery.show(key);
    if (!key.saved) return reloadWithNotice("recovery-unsaved");
  }
  if (!(member = await requireSession(true))) return; // making a passkey, or writing a key down, can take minutes
  await addKey(member, key, kind);
  reloadWithNotice(`${kind}-added`);
}

async function pollDeviceLink(device) {
  const query = new URLSearchParams({ invite: device.dataset.invite });
  for (let waited = 0; waited <= LINK_LIFETIME; waited += POLL_INTERVAL) {
    await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL));
    const response = await request(`account/device?${query}`).catch(() => null);
    if (response?.body.state === "added") return location.replace(`${BASE}account?added=${device.dataset.invite}`);
    if (response?.body.state === "ended" || response?.status === 401) break;
  }
  device.remove();
  showMessage("device-ended");
}

for (const button of all("[data-add]")) {
  button.addEventListener("click", exclusiveHandler(() => add(button.dataset.add), $("#member")));
}
if ($("#device")) pollDeviceLink($("#device"));
isSupported().then((is) => all("[data-needs-keys]").forEach((part) => (part.hidden = !is)));
