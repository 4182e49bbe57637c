// The question with Accept and Refuse, and the ways in that a member already has. For the sign-in page, and for the
// dialog that asks for a fresh proof.

import { addKey, signIn } from "./edge.js";
import { $, all, hush, task } from "./page.js";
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

function arrange() {
  for (const part of all("[data-way]")) part.hidden = !part.dataset.way.split(" ").includes(way);
  if (!people.length) for (const part of all("#people, [data-choose=key]")) part.hidden = true;
  if (chosen()) for (const part of all("[data-new]")) part.hidden = true;
  if ($("#chosen-did")) $("#chosen-did").textContent = chosen()?.did ?? "";
}

export function show(next) {
  way = next;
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

export async function withStoredKey(record, options) {
  const member = await signIn(record, options);
  await store.settle(record, member).catch(() => {}); // the key itself is already stored
  return member;
}

/** Sign in with a passkey or a recovery key, and unless the computer is shared, give this browser its own key. */
export async function withSpareKey() {
  const signer = way === "passkey" ? await passkey.use() : await recovery.read($("#recovery").value);
  const member = await signIn(signer, { brief: isShared() });
  $("#recovery").value = "";
  try {
    if (!isShared()) await keepKeyFor(member);
    return { member, kept: true };
  } catch {
    return { member, kept: false };
  }
}

async function keepKeyFor(member) {
  const held = (await store.list()).find((record) => record.member === member.id);
  try {
    if (held) return await withStoredKey(held);
  } catch (error) {
    if (error.word !== "not-a-member") throw error;
  }
  const record = await store.create({ name: member.name });
  try {
    await addKey(member, record);
  } catch (error) {
    if (error.word !== "network") await store.forget(record.did);
    throw error;
  }
  return withStoredKey(record); // so that replacing the spare key later does not end this session
}
