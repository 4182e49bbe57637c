// The buttons that lead to a DFOS signer. The Planet makes the challenge, and the signer asks for consent.

import * as consent from "./consent.js";
import { applying, ask, problemWith } from "./edge.js";
import { packed } from "./firewall.js";
import { $, all, hush, task } from "./page.js";

async function toSignIn(signer) {
  const { link, destination } = $("#login") ? await import("./login.js") : { destination: $("#member").dataset.here };
  const headers = { "F-Signer": signer, ...applying(consent.elsewhere(link)) };
  return ask(`dfos/start?${new URLSearchParams({ next: packed(destination) })}`, { method: "POST", headers });
}

async function toAdd(signer) {
  const member = await (await import("./forms.js")).ready(true);
  return member && ask("account/add-dfos", { method: "POST", body: new URLSearchParams({ csrf: member.csrf, signer }) });
}

async function leave(button) {
  hush();
  const answer = await ("adds" in button.dataset ? toAdd : toSignIn)(button.dataset.dfos);
  if (answer && !answer.body.url) throw problemWith(answer);
  if (answer) location.assign(answer.body.url);
}

for (const button of all("[data-dfos]")) button.addEventListener("click", task(() => leave(button), button));
