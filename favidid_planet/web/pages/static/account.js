// Adding a passkey, a recovery key or a device.

import { addKey, ask } from "./edge.js";
import { finish, page, ready } from "./forms.js";
import { $, BASE, all, say, task } from "./page.js";
import * as passkey from "./passkey.js";
import * as recovery from "./recovery.js";

const POLL = 2000;
const LINK_LIFETIME = 600000;
const unsent = {}; // after a failure, the same key is sent again: it may have arrived

async function add(kind) {
  let member = await ready(true);
  if (!member) return;
  unsent[kind] ??= await (kind === "passkey" ? passkey.create(page.realm, page.name) : recovery.create());
  const key = unsent[kind];
  if (kind === "recovery" && !key.saved) {
    // It works before it is shown, so that no printed key is dead; and it counts as a way back in only once saved.
    await addKey(member, key, "unsaved");
    key.saved = await recovery.show(key);
    if (!key.saved) return finish("recovery-unsaved");
  }
  if (!(member = await ready(true))) return; // making a passkey, or writing a key down, can take minutes
  await addKey(member, key, kind);
  finish(`${kind}-added`);
}

async function watch(device) {
  const query = new URLSearchParams({ invite: device.dataset.invite });
  for (let waited = 0; waited <= LINK_LIFETIME; waited += POLL) {
    await new Promise((resolve) => setTimeout(resolve, POLL));
    const answer = await ask(`account/device?${query}`).catch(() => null);
    if (answer?.body.state === "added") return location.replace(`${BASE}account?added=${device.dataset.invite}`);
    if (answer?.body.state === "ended" || answer?.status === 401) break;
  }
  device.remove();
  say("device-ended");
}

for (const button of all("[data-add]")) {
  button.addEventListener("click", task(() => add(button.dataset.add), $("#member")));
}
if ($("#device")) watch($("#device"));
