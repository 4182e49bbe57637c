// The forms of the account and admin pages. Before one is sent, this asks for confirmation and gets a fresh proof
// where needed, so that nothing typed is lost. The Planet checks all of it again.

import * as consent from "./consent.js";
import { createProof, currentMember } from "./edge.js";
import "./firewall.js";
import {
  $,
  UserError,
  all,
  askToConfirm,
  clearMessages,
  exclusiveHandler,
  markPageReady,
  messageText,
  showDialog,
  showMessage,
  swapSessionValue,
} from "./page.js";
import * as store from "./store.js";

export const page = $("#member").dataset;
const FRESHNESS_MARGIN = 60; // seconds that the session must stay fresh, so that the form arrives in time
let readOnlyForm; // the form that waits for a proof, if it changes nothing

const storedKeys = async () => (await store.list().catch(() => [])).filter((record) => record.member === page.id);

async function reauthenticate() {
  const records = await storedKeys();
  consent.setStoredKeys(records);
  consent.show(records.length ? "key" : "none");
  const accepted = await showDialog($("#confirm"));
  consent.show("none");
  if (!accepted) showMessage("refused", {}, "");
  return accepted;
}

/** Return the member once there is a session, a fresh one if `fresh` is set; or null if the person cancels. */
export async function requireSession(fresh) {
  clearMessages();
  let member = await currentMember();
  if (!member || (fresh && member.id === page.id && member.fresh < FRESHNESS_MARGIN)) {
    if (!(await reauthenticate())) return null;
    member = await currentMember();
  }
  if (member?.id !== page.id) throw new UserError("someone-else");
  return member;
}

export const reloadWithNotice = (notice) =>
  location.replace(`${page.here}${page.here.includes("?") ? "&" : "?"}done=${notice}`);

async function storedKeysRemovedBy(form) {
  if (!/\/(leave|remove-key)$/.test(form.action)) return [];
  const dids = (await storedKeys()).map((record) => record.did);
  return form.elements.key ? dids.filter((did) => did === form.elements.key.value) : dids;
}

/** Add the name of the button that was pressed, which form.submit() would leave out. */
function noteButton(form, button) {
  $("[data-pressed]", form)?.remove();
  if (!button?.name) return;
  const field = Object.assign(document.createElement("input"), { type: "hidden", name: button.name, value: button.value });
  form.appendChild(field).dataset.pressed = "";
}

async function send(form) {
  const file = $("[type=file]", form);
  if (file?.files[0]?.size > +file?.dataset.most) {
    throw file.dataset.tooLarge ? new UserError("text", { text: file.dataset.tooLarge }) : new UserError("too-large");
  }
  const removing = await storedKeysRemovedBy(form);
  const question = removing.length && form.elements.key ? messageText("remove-held") : form.dataset.ask;
  if (question && !(await askToConfirm(question))) return;
  readOnlyForm = /\/(site\/(export|backup)|doctor\/run)$/.test(form.action) && form;
  const member = form.id === "sign-out" ? await currentMember() : await requireSession("fresh" in form.dataset);
  if (!member) return form.id === "sign-out" && location.assign(form.elements.next.value);
  if (form.elements.csrf) form.elements.csrf.value = member.csrf; // a new proof made a new session
  swapSessionValue("removing", (await storedKeysRemovedBy(form)).join(" ")); // the proof may have added one
  form.submit();
  await new Promise((resolve) => setTimeout(resolve, 500)); // so that a double click submits once
}

consent.listen({
  async onSubmit() {
    clearMessages();
    try {
      if (consent.mode === "key") await consent.signInWithStoredKey(consent.selectedKey());
      else await consent.signInWithBackupKey(page.id);
    } catch (error) {
      if (error.messageId === "not-a-member" && consent.mode === "key") consent.show("none");
      if (!(readOnlyForm && error.messageId === "down" && error.signer)) throw error;
      // On a full disk no new session can start, so the proof goes with the form.
      const field = readOnlyForm.elements.proof ?? readOnlyForm.appendChild(document.createElement("input"));
      Object.assign(field, { type: "hidden", name: "proof", value: (await createProof(error.signer)).proof });
    }
    $("#confirm").close("yes");
  },
  onCancel: () => $("#confirm").close(),
});
for (const form of all("form[method=post]:not([data-own-submit])")) {
  form.addEventListener("submit", (event) => noteButton(form, event.submitter));
  form.addEventListener("submit", exclusiveHandler(() => send(form), form));
}

storedKeys().then(async (records) => {
  const isHeld = records.some((record) => $(`[data-key="${record.did}"]`));
  if ($("#not-remembered") && !isHeld && (await consent.canKeepKey())) $("#not-remembered").hidden = false;
  for (const record of records) {
    if (record.name !== page.name) store.put({ ...record, name: page.name }).catch(() => {});
    $(`[data-key="${record.did}"] [data-held]`)?.removeAttribute("hidden");
  }
});
// So that loading the page again neither sends a form twice nor repeats a notice.
history.replaceState(null, "", page.here);
markPageReady();
