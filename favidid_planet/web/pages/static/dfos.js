// The buttons that lead to a DFOS signer. The Planet makes the challenge, and the signer asks for consent.

import * as consent from "./consent.js";
import { ask, problemWith } from "./edge.js";
import { $, Problem, all, hush, task } from "./page.js";

async function toSignIn(signer) {
  const { link, destination } = $("#login") ? await import("./login.js") : { destination: $("#member").dataset.here };
  const { way } = consent;
  const name = ["invite", "join"].includes(way) ? $("#newcomer").value.trim() : "";
  if (way === "invite" && !name) {
    consent.show(way); // the field is hidden while a stored key is chosen
    $("#newcomer").focus();
    throw new Problem("no-name");
  }
  const headers = {
    "F-Signer": signer,
    // Where anyone may join, someone who gives no name means to be a member already.
    ...(["invite", "device"].includes(way) ? { "F-Invite": link.token } : !name && { "F-Join": "no" }),
    ...(name && { "F-Name": encodeURIComponent(name.toWellFormed?.() ?? name) }),
    ...(consent.isShared() && { "F-Session": "brief" }),
  };
  return ask(`dfos/start?${new URLSearchParams({ next: destination })}`, { method: "POST", headers });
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
