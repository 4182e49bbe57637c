// The forms of the account and admin pages. Before one is sent, this asks what must be asked, and gets a fresh proof
// if it needs one, so that nothing typed is lost. The Planet checks all of it again.

import * as consent from "./consent.js";
import { prove, whoAmI } from "./edge.js";
import "./firewall.js";
import { $, Problem, all, answerTo, hush, isSure, note, say, started, task, words } from "./page.js";
import * as store from "./store.js";

export const page = $("#member").dataset;
const MARGIN = 60; // seconds of freshness, for the form to arrive
let reading; // the form that waits for a proof, if it changes nothing

const heldKeys = async () => (await store.list().catch(() => [])).filter((record) => record.member === page.id);

async function confirm() {
  const held = await heldKeys();
  consent.offer(held);
  consent.show(held.length ? "key" : "none");
  const accepted = await answerTo($("#confirm"));
  consent.show("none");
  if (!accepted) say("refused", {}, "");
  return accepted;
}

/** Return the member once the session is fit for the change, or null if the person refuses. */
export async function ready(fresh) {
  hush();
  let member = await whoAmI();
  if (!member || (fresh && member.id === page.id && member.fresh < MARGIN)) {
    if (!(await confirm())) return null;
    member = await whoAmI();
  }
  if (member?.id !== page.id) throw new Problem("someone-else");
  return member;
}

export const finish = (notice) => location.replace(`${page.here}${page.here.includes("?") ? "&" : "?"}done=${notice}`);

async function heldKeysRemovedBy(form) {
  if (!/\/(leave|remove-key)$/.test(form.action)) return [];
  const dids = (await heldKeys()).map((record) => record.did);
  return form.elements.key ? dids.filter((did) => did === form.elements.key.value) : dids;
}

async function send(form) {
  const file = $("[type=file]", form);
  if (file?.files[0]?.size > +file?.dataset.most) throw new Problem("too-large");
  const removing = await heldKeysRemovedBy(form);
  const question = removing.length && form.elements.key ? words("remove-held") : form.dataset.ask;
  if (question && !(await isSure(question))) return;
  reading = /\/(site\/(export|backup)|doctor\/run)$/.test(form.action) && form;
  const member = form.id === "sign-out" ? await whoAmI() : await ready("fresh" in form.dataset);
  if (!member) return form.id === "sign-out" && location.assign(form.elements.next.value);
  if (form.elements.csrf) form.elements.csrf.value = member.csrf; // a new proof made a new session
  note("removing", (await heldKeysRemovedBy(form)).join(" ")); // the proof may have added one
  form.submit();
  await new Promise((resolve) => setTimeout(resolve, 500)); // a double click is one click
}

consent.listen({
  async accept() {
    hush();
    try {
      await (consent.way === "key" ? consent.withStoredKey(consent.chosen()) : consent.withSpareKey(page.id));
    } catch (error) {
      if (!(reading && error.word === "down" && error.signer)) throw error;
      // On a full disk no new session can start, so the proof goes with the form.
      const field = reading.elements.proof ?? reading.appendChild(document.createElement("input"));
      Object.assign(field, { type: "hidden", name: "proof", value: (await prove(error.signer)).proof });
    }
    $("#confirm").close("yes");
  },
  refuse: () => $("#confirm").close(),
});
for (const form of all("form[method=post]")) form.addEventListener("submit", task(() => send(form), form));

heldKeys().then((records) => {
  for (const record of records) {
    if (record.name !== page.name) store.put({ ...record, name: page.name }).catch(() => {});
    $(`[data-key="${record.did}"] [data-held]`)?.removeAttribute("hidden");
  }
});
// So that loading the page again neither sends a form twice nor repeats a notice.
history.replaceState(null, "", page.here);
started();
