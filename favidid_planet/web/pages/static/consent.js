// The consent form, and signing in with a link, a stored key, a passkey or a recovery key. Used by the sign-in page,
// and by the dialog that asks for a fresh proof.

import { addKey, signIn, signInWithoutKey } from "./edge.js";
import { base64url, isSupported, requireSupport, sha256, utf8 } from "./keys.js";
import { $, UserError, all, clearMessages, exclusiveHandler } from "./page.js";
import * as passkey from "./passkey.js";
import * as recovery from "./recovery.js";
import * as store from "./store.js";

const form = $("#consent");
let storedKeys = [];
let linkPeople = []; // who may sign in with the page's link: { member, name, is_new, has_way_back }
export let mode = "start"; // an element is shown while its data-way lists this

/** Return the selected stored key, if this mode uses one. */
export function selectedKey() {
  const did = $("[name=person]:checked", form)?.value;
  return ["key", "invite"].includes(mode) ? storedKeys.find((record) => record.did === did) : undefined;
}

export const isSharedComputer = () => $("#shared").checked;

/** Return whom the page's link signs in: of a family that shares an address, the one who is selected. */
export function linkPerson() {
  const chosen = $("[name=relative]:checked", form)?.value;
  return linkPeople.find((person) => person.member === chosen) ?? linkPeople[0];
}

function choice(group, value, text) {
  const [label, radio, name] = ["label", "input", "bdi"].map((tag) => document.createElement(tag));
  Object.assign(radio, { type: "radio", name: group, value });
  name.textContent = text;
  label.className = "choice";
  label.dataset[group] = "";
  label.append(radio, name);
  return label;
}

export function setStoredKeys(records) {
  storedKeys = records;
  for (const old of all("[data-person]")) old.remove();
  $("#people").append(...records.map((record) => choice("person", record.did, record.name)));
}

export function setLinkPeople(people, email) {
  linkPeople = people;
  for (const old of all("[data-relative]")) old.remove();
  if (people.length < 2) return;
  $("#family")?.append(...people.map((person) => choice("relative", person.member, person.name || email)));
  $("[name=relative]", form)?.setAttribute("checked", "");
}

/** Put a text in an element, with the name in place of its {name}. */
function setText(element, text, name) {
  const [before, after] = text.split("{name}");
  const label = document.createElement("span");
  label.append(before);
  if (after !== undefined) label.append(Object.assign(document.createElement("bdi"), { textContent: name }), after);
  // Pressing a button can fire a field's change event. Replacing its label under the pointer would lose the click.
  if (label.textContent !== element.textContent) element.replaceChildren(label);
}

/** Label the submit button with what it will do. An owner's own template may have no labels: its text then stays. */
function updateSubmitLabel() {
  const button = $("[data-label-sign-in]", form);
  if (!button) return;
  const { labelSignIn, labelSignInAs, labelInvite, labelJoinAs, labelJoin } = button.dataset;
  const person = !selectedKey() && ["invite", "device", "handoff"].includes(mode) ? linkPerson() : undefined;
  const name = (person ?? selectedKey())?.name;
  const isNew = person && (mode === "invite" || person.is_new);
  const text = isNew ? (name && labelJoinAs) || labelInvite : name ? labelSignInAs : mode === "join" && labelJoin;
  setText(button, text || labelSignIn, name);
}

function updateGreetings() {
  const record = storedKeys.length === 1 && storedKeys[0].member ? storedKeys[0] : undefined;
  const name = mode === "key" ? record?.name : linkPeople.length === 1 && !selectedKey() && linkPerson().name;
  for (const heading of all("[data-named]")) {
    heading.dataset.plain ??= heading.textContent;
    setText(heading, name ? heading.dataset.named : heading.dataset.plain, name);
  }
}

function render() {
  const hide = (selector) => all(selector).forEach((part) => (part.hidden = true));
  for (const part of all("[data-way]")) part.hidden = !part.dataset.way.split(" ").includes(mode);
  if (!storedKeys.length) hide("#people, [data-choose=key]");
  if (mode === "key" && storedKeys.length === 1 && $("[data-label-sign-in]")) hide("#people"); // the button names them
  if (selectedKey()) hide("[data-new]");
  hide(linkPeople.length > 1 ? "[data-alone]" : "#family");
  if (mode === "device") hide(linkPeople.length === 1 && linkPerson().is_new ? "[data-alone]" : "[data-newcomer]");
  if (mode !== "join" && linkPerson()?.name) hide("[data-unnamed]");
  if ($("#chosen-did")) $("#chosen-did").textContent = selectedKey()?.did ?? "";
  updateSubmitLabel();
  updateGreetings();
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
  const field = all("#newcomer:not([readonly]), #recovery, [data-way] [type=email]").find((each) => !each.closest("[hidden]"));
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
  const member = mode === "device" && linkPerson().member;
  // Where anyone may join, an empty name means signing in as an existing member.
  return { invite, join: Boolean(name), name, member, brief: isSharedComputer() };
}

export async function signInWithStoredKey(record, options) {
  const member = await signIn(record, { ...options, nameOnly: true });
  await store.recordSignIn(record, member).catch(() => {}); // the key itself is already stored
  return member;
}

export const hashToken = async (token) => base64url(await sha256(utf8(token)));

/** Return whether this browser can make a key and keep it. */
export const canKeepKey = async () => (await isSupported()) && store.list().then(() => true, () => false);

/** Sign in with a link, and keep a key for next time if this browser can. `member` is whom the link is for, if known. */
export async function signInWithLink({ isMailed, ...options }) {
  if (isSharedComputer() || !(await canKeepKey())) return signInWithoutKey({ ...options, brief: isSharedComputer() });
  if (options.member && (await trySignInAs(options.member))) {
    // A mailed link is spent all the same, which also verifies its address.
    return isMailed ? trySignInAs(options.member, options) : undefined;
  }
  const link = (await hashToken(options.invite)) + (options.member ?? ""); // a family's link must not mix up their keys
  let record;
  try {
    record = await keyFor(link, options.name);
  } catch {
    return signInWithoutKey(options);
  }
  return signInWithNewKey(record, options);
}

/** Return a new stored key. Or that of an earlier attempt, which may have succeeded with only its response lost. */
export async function keyFor(link, name) {
  const earlier = (await store.list()).find((each) => each.link === link && each.name === name);
  return earlier ?? store.create({ name, link });
}

export async function signInWithNewKey(record, options) {
  try {
    return await signInWithStoredKey(record, options);
  } catch (error) {
    const isUnknown = ["bad-invite", "not-a-member"].includes(error.messageId);
    // Someone who waits already gets no second key. And a request that is turned down is not made again.
    if (isUnknown || (error.messageId === "pending" && options.member)) await store.remove(record.did);
    else if (error.messageId === "pending") await store.put({ ...record, link: "", used: Date.now() });
    throw error;
  }
}

/** Sign in with a passkey or a recovery key. Unless the computer is shared, also store a new key in this browser. */
export async function signInWithBackupKey(expectedId) {
  await requireSupport();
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
async function trySignInAs(memberId, options) {
  const stored = (await store.list()).find((record) => record.member === memberId);
  try {
    return Boolean(stored) && (await signInWithStoredKey(stored, options)).id === memberId;
  } catch (error) {
    if (error.messageId === "not-a-member") return false;
    throw error;
  }
}

/** Give this browser a key of its own, in a fresh session. */
export async function storeKeyFor(member) {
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
