// The question with Accept and Refuse, and the ways in that a member already has. For the sign-in page, and for the
// dialog that asks for a fresh proof.

import { addKey, signIn } from "./edge.js";
import { $, Problem, all, hush, task } from "./page.js";
import * as passkey from "./passkey.js";
import * as recovery from "./recovery.js";
import * as store from "./store.js";

const form = $("#consent");
let people = [];
export let way = "start";

/** The stored key that is chosen, if this way uses one. */
export function chosen() {
  const did = $("[name=person]:checked", form)?.value;
  return ["key", "invite"].includes(way) ? people.find((record) => record.did === did) : undefined;
}

export const isShared = () => $("#shared").checked;

export function offer(records) {
  people = records;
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
  const name = ["device", "handoff"].includes(way) ? $("[data-name]", form)?.textContent : chosen()?.name;
  const text = (name ? labelSignInAs : { invite: labelInvite, join: labelJoin }[way]) ?? labelSignIn;
  const [before, after] = text.split("{name}");
  const label = document.createElement("span");
  label.append(before);
  if (after !== undefined) label.append(Object.assign(document.createElement("bdi"), { textContent: name }), after);
  // Pressing the button can fire a field's change event. Replacing the label under the pointer would lose the click.
  if (label.textContent !== button.textContent) button.replaceChildren(label);
}

function arrange() {
  for (const part of all("[data-way]")) part.hidden = !part.dataset.way.split(" ").includes(way);
  if (!people.length) for (const part of all("#people, [data-choose=key]")) part.hidden = true;
  if (chosen()) for (const part of all("[data-new]")) part.hidden = true;
  if ($("#chosen-did")) $("#chosen-did").textContent = chosen()?.did ?? "";
  updateSubmitLabel();
}

export function show(next) {
  way = next;
  $("#recovery").value = ""; // it must not wait there for the next person
  // An invite is for someone new unless the person says otherwise: its groups must not go to whoever was here last.
  const radio = $(way === "key" ? "[data-person] input" : "[name=person]", form);
  if (radio) radio.checked = true;
  arrange();
}

export function focus() {
  const field = all("#newcomer:not([readonly]), #recovery").find((each) => !each.closest("[hidden]"));
  (field ?? $("dialog[open] #consent:not([hidden]) button") ?? $("#login h1"))?.focus();
}

export function listen({ accept, refuse }) {
  form.addEventListener("submit", task(accept, form));
  form.addEventListener("change", arrange);
  $("#refuse").addEventListener("click", task(refuse, form));
  for (const button of all("[data-choose]")) {
    const choose = () => {
      hush();
      show(button.dataset.choose);
      focus();
    };
    button.addEventListener("click", task(choose, form));
  }
}

/** The options of a sign-in with a key that this page does not hold, as the form has them. */
export function elsewhere(link) {
  const name = ["invite", "join"].includes(way) ? $("#newcomer").value.trim() : "";
  if (way === "invite" && !name) {
    show(way); // the field is hidden while a stored key is chosen
    $("#newcomer").focus();
    throw new Problem("no-name");
  }
  // Where anyone may join, someone who gives no name means to be a member already.
  return { invite: ["invite", "device"].includes(way) && link.token, join: Boolean(name), name, brief: isShared() };
}

export async function withStoredKey(record, options) {
  const member = await signIn(record, options);
  await store.settle(record, member).catch(() => {}); // the key itself is already stored
  return member;
}

/** Sign in with a passkey or a recovery key. Unless the computer is shared, the member gets a key in it. */
export async function withSpareKey(expectedId) {
  const signer = way === "passkey" ? await passkey.use() : await recovery.read($("#recovery").value);
  const member = await signIn(signer, { brief: isShared() });
  $("#recovery").value = "";
  try {
    if (!isShared() && member.id === (expectedId ?? member.id)) await keepKeyFor(member);
    return { kept: true };
  } catch {
    return { kept: false };
  }
}

/** Sign in with the key that this browser has for a member, if that still works. A new one would take its place. */
export async function withKeyOf(memberId) {
  const held = (await store.list()).find((record) => record.member === memberId);
  try {
    return Boolean(held) && (await withStoredKey(held)).id === memberId;
  } catch (error) {
    if (error.word === "not-a-member") return false;
    throw error;
  }
}

async function keepKeyFor(member) {
  if (await withKeyOf(member.id)) return;
  const record = await store.create({ name: member.name, member: member.id });
  try {
    await addKey(member, record);
  } catch (error) {
    if (error.word !== "network") await store.forget(record.did);
    throw error;
  }
  await withStoredKey(record); // so that replacing the spare key later does not end this session
}
