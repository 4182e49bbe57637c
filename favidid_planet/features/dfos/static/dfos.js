// The buttons that lead to a DFOS signer. The Planet makes the challenge, and the signer asks for consent.

import * as consent from "./consent.js";
import { admissionHeaders, errorFromResponse, request } from "./edge.js";
import { encodeNext } from "./firewall.js";
import { $, all, clearMessages, exclusiveHandler } from "./page.js";

async function startSignIn(signer) {
  const { link, destination } = $("#login") ? await import("./login.js") : { destination: $("#member").dataset.here };
  const headers = { "F-Signer": signer, ...admissionHeaders(consent.externalSignInOptions(link)) };
  return request(`dfos/start?${new URLSearchParams({ next: encodeNext(destination) })}`, { method: "POST", headers });
}

async function startAddIdentity(signer) {
  const member = await (await import("./forms.js")).requireSession(true);
  if (!member) return null;
  return request("account/add-dfos", { method: "POST", body: new URLSearchParams({ csrf: member.csrf, signer }) });
}

async function redirectToSigner(button) {
  clearMessages();
  const response = await ("adds" in button.dataset ? startAddIdentity : startSignIn)(button.dataset.dfos);
  if (response && !response.body.url) throw errorFromResponse(response);
  if (response) location.assign(response.body.url);
}

for (const button of all("[data-dfos]")) {
  button.addEventListener("click", exclusiveHandler(() => redirectToSigner(button), button));
}
