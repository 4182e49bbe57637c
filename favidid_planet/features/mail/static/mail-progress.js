// Shows how many of the invites that were just made have gone out. Each request also sends what is due.

import { request } from "./edge.js";
import { $ } from "./page.js";

const bar = $("#mail-progress progress");

async function update() {
  const { waiting, is_held: isHeld, has_failed: hasFailed } = (await request(`admin/mail/progress?since=${bar.dataset.since}`).catch(() => ({}))).body ?? {};
  if (waiting !== undefined) {
    bar.value = Math.max(0, bar.max - waiting);
    $("#mail-sent").textContent = bar.value;
    $("#mail-held").hidden = !isHeld;
    $("#mail-failed").hidden = !hasFailed;
  }
  if (waiting !== 0) setTimeout(update, isHeld || hasFailed || waiting === undefined ? 30000 : 1500);
}

update();
