// The consent form, and signing in with a stored key, a passkey or a recovery key. Used by the sign-in page, and by
// the dialog that asks for a fresh proof.

import { addKey, signIn } from "./edge.js";
import { $, UserError, all, clearMessages, exclusiveHandler } from "./page.js";
import * as passkey from "./passkey.js";
import * as recovery from "./recovery.js";
import * as store from "./store.js";

const form = $("#consent");
let storedKeys = [];
export let mode = "start"; // an element is shown while its data-way lists this

/** Return the selected stored key, if this mode uses one. */
export function selectedKey() {
  const did = $("[name=person]:checked", form)?.value;
  return ["key", "invite"].includes(mode) ? storedKeys.find((record) => record.did === did) : undefined;
}

export const isSharedComputer = () => $("#shared").checked;

export function setStoredKeys(records) {
  storedKeys = records;
  for (const old of all("[data-person]")) old.remove();
  for (const record of records) {
    const [label, radio, name] = ["label", "input", "bdi"].map((tag) => document.createElement(tag));
    Object.assign(radio, { type: "radio", name: "person", value: record.did });
    name.textContent = record.name;
    label.className = "choice";
    label.dataset.person = "";
    label.append(radio, name);
    $("#people").append(label);
  }
}

/** Label the submit button with what it will do. An owner's own template may have no labels: its text then stays. */
function updateSubmitLabel() {
  const button = $("[data-label-sign-in]", form);
  if (!button) return;
  const { labelSignIn, labelSignInAs, labelInvite, labelJoin } = button.dataset;
  const name = ["device", "handoff"].includes(mode) ? $("[data-name]", form)?.textContent : selectedKey()?.name;
  const text = (name ? labelSignInAs : { invite: labelInvite, join: labelJoin }[mode]) ?? labelSignIn;
  const [before, after] = text.split("{name}");
  const label = document.createElement("span");
  label.append(before);
  if (after !== undefined) label.append(Object.assign(document.createElement("bdi"), { textContent: name }), after);
  // Pressing the button can fire a field's change event. Replacing the label under the pointer would lose the click.
  if (label.textContent !== button.textContent) button.replaceChildren(label);
}

function render() {
  for (const part of all("[data-way]")) part.hidden = !part.dataset.way.split(" ").includes(mode);
  if (!storedKeys.length) for (const part of all("#people, [data-choose=key]")) part.hidden = true;
  if (selectedKey()) for (const part of all("[data-new]")) part.hidden = true;
  if ($("#chosen-did")) $("#chosen-did").textContent = selectedKey()?.did ?? "";
  updateSubmitLabel();
}

export function show(newMode) {
  mode = newMode;
  $("#recovery").value = ""; // so that the next person cannot read it
  // An invite is for someone new unless the person says otherwise: its groups must not go to whoever was here last.
  const radio = $(mode === "key" ? "[data-person] input" : "[name=person]", form);
  if (radio) radio.checked = true;
  render();
}

export function focus() {
  const field = all("#newcomer:not([readonly]), #recovery").find((each) => !each.closest("[hidden]"));
  (field ?? $("dialog[open] #consent:not([hidden]) button") ?? $("#login h1"))?.focus();
}

export function listen({ onSubmit, onCancel }) {
  form.addEventListener("submit", exclusiveHandler(onSubmit, form));
  form.addEventListener("change", render);
  $("#refuse").addEventListener("click", exclusiveHandler(onCancel, form));
  for (const button of all("[data-choose]")) {
    const choose = () => {
      clearMessages();
      show(button.dataset.choose);
      focus();
    };
    button.addEventListener("click", exclusiveHandler(choose, form));
  }
}

/** Return the form's sign-in options for an external signer, whose key this page does not have. */
export function externalSignInOptions(link) {
  const name = ["invite", "join"].includes(mode) ? $("#newcomer").value.trim() : "";
  if (mode === "invite" && !name) {
    show(mode); // the field is hidden while a stored key is chosen
    $("#newcomer").focus();
    throw new UserError("no-name");
  }
  const invite = ["invite", "device"].includes(mode) && link.token;
  // Where anyone may join, an empty name means signing in as an existing member.
  return { invite, join: Boolean(name), name, brief: isSharedComputer() };
}

export async function signInWithStoredKey(record, options) {
  const member = await signIn(record, options);
  await store.recordSignIn(record, member).catch(() => {}); // the key itself is already stored
  return member;
}

/** Sign in with a passkey or a recovery key. Unless the computer is shared, also store a new key in this browser. */
export async function signInWithBackupKey(expectedId) {
  const signer = mode === "passkey" ? await passkey.use() : await recovery.read($("#recovery").value);
  const member = await signIn(signer, { brief: isSharedComputer() });
  $("#recovery").value = "";
  try {
    if (!isSharedComputer() && member.id === (expectedId ?? member.id)) await storeKeyFor(member);
    return { kept: true };
  } catch {
    return { kept: false };
  }
}

/** Sign in with a member's stored key, and return whether that worked. Try it first: a new key would replace it. */
export async function trySignInAs(memberId) {
  const stored = (await store.list()).find((record) => record.member === memberId);
  try {
    return Boolean(stored) && (await signInWithStoredKey(stored)).id === memberId;
  } catch (error) {
    if (error.messageId === "not-a-member") return false;
    throw error;
  }
}

async function storeKeyFor(member) {
  if (await trySignInAs(member.id)) return;
  const record = await store.create({ name: member.name, member: member.id });
  try {
    await addKey(member, record);
  } catch (error) {
    if (error.messageId !== "network") await store.remove(record.did);
    throw error;
  }
  await signInWithStoredKey(record); // so that replacing the passkey or recovery key later does not end this session
}
