// Signing in with a mailed code. The right code gives a link's token, which the page then uses like any other link.

import * as consent from "./consent.js";
import { errorFromResponse, request } from "./edge.js";
import { encodeFields } from "./firewall.js";
import { $, all, clearMessages, exclusiveHandler, showMessage, swapSessionValue } from "./page.js";

const CODE_LIFETIME = 900000;
const [askForm, codeForm, digits] = [$("#mail-ask"), $("#mail-code"), $("#mail-digits")];
const login = () => $("#login") && import("./login.js");
let accepted; // the last code that was right, and its link. It works once, so a second try must not send it again

async function post(path, fields) {
  const response = await request(path, { method: "POST", body: encodeFields(fields) });
  if (response.status !== 200) throw errorFromResponse(response);
  return response.body;
}

function showCodeForm(email) {
  $("#mail-address").value = $("#mail-sent-to").textContent = email;
  digits.setAttribute("autocomplete", "one-time-code"); // only now, so that a page never has two such fields in waiting
  consent.show("code");
  digits.focus();
}

async function ask() {
  clearMessages();
  const { email } = await post("mail/ask", { email: $("#mail-address").value, next: askForm.elements.next.value });
  // A phone may load this page again when its owner comes back from the mail app.
  if ($("#login")) swapSessionValue("asked", `${Date.now()} ${email}`);
  digits.value = "";
  showCodeForm(email);
}

async function askAgain() {
  await ask();
  showMessage("mail-sent-again", {}, "");
}

async function submitCode() {
  clearMessages();
  if (accepted?.code !== digits.value) {
    const link = await post("mail/code", { code: digits.value }).catch((error) => {
      if (error.messageId === "text") $("details", codeForm).open = true;
      throw error;
    });
    accepted = { code: digits.value, link };
  }
  swapSessionValue("asked");
  $("#shared").checked = $("#mail-shared").checked;
  if ($("#login")) return (await login()).continueWithLink(accepted.link);
  const { id, name } = $("#member").dataset;
  await consent.signInWithLink({ invite: accepted.link.token, member: id, name, isMailed: true });
  $("#confirm").close("yes");
}

function cancel() {
  clearMessages();
  swapSessionValue("asked");
  if (!$("#login")) return $("#confirm").close();
  consent.show(askForm.dataset.way.split(" ")[0]);
  consent.focus();
}

async function resume() {
  const page = await login();
  if (!page) return;
  await page.started;
  const asked = swapSessionValue("asked") ?? "";
  const [time, email] = asked.split(" ");
  if (!["none", "key"].includes(consent.mode) || !(Date.now() - time < CODE_LIFETIME)) return;
  clearMessages();
  swapSessionValue("asked", asked);
  showCodeForm(email);
}

askForm.addEventListener("submit", exclusiveHandler(ask, askForm));
codeForm.addEventListener("submit", exclusiveHandler(submitCode, codeForm));
$("#mail-again").addEventListener("click", exclusiveHandler(askAgain, codeForm));
for (const button of all("#mail-cancel, #mail-change")) button.addEventListener("click", exclusiveHandler(cancel, codeForm));
resume();
