// The sign-in page.

import * as consent from "./consent.js";
import { ask, host, problemWith, requireCookies, signIn } from "./edge.js";
import { packed } from "./firewall.js";
import { base64url, requireSupport, sha256, utf8 } from "./keys.js";
import { $, BASE, HOME, Problem, all, explain, hush, isSure, note, say, started, task, words } from "./page.js";
import * as recovery from "./recovery.js";
import * as store from "./store.js";

const site = $("#login").dataset;
const LINK_HEADERS = { invite: "F-Invite", open: "F-Handoff" };
const JOIN = "join"; // the mark of a key that asks to join with no link

export const link = readLink();
// Any other fragment belongs to the page that was asked for.
export const destination = (site.next || HOME) + (link || !site.next || site.next.includes("#") ? "" : location.hash);
let found; // what the Planet says of the link
let people = [];
let unkept; // on a shared computer, the recovery key to join with

/** Return { kind, token } for a link, even one that is cut off, or null. */
function readLink() {
  const [, kind, token] = location.hash.match(/^#(?:.*&)?(invite|open)(?:=|%3D)([^&]*)/i) ?? [];
  if (kind) return { kind: kind.toLowerCase(), token: token.replace(/(%20|%3E|%22|[.,)])+$/i, "") };
  return !site.next && location.hash && "#invite".startsWith(location.hash) ? { kind: "invite", token: "" } : null;
}

const markOf = async (token) => base64url(await sha256(utf8(token)));

async function describeLink() {
  if (!/^[0-9A-Za-z]{1,200}$/.test(link.token)) return { state: "cut" };
  try {
    const answer = await ask("link", { headers: { [LINK_HEADERS[link.kind]]: link.token } });
    if (answer.body.state) return answer.body;
    throw problemWith(answer);
  } catch (error) {
    throw error.word === "network" ? new Problem("network-link") : error;
  }
}

async function loadPeople() {
  try {
    people = await store.list();
  } catch (error) {
    explain(error);
    $("#shared").checked = true;
  }
  consent.offer(people);
}

const usualWay = () => (people.length ? "key" : site.enrolment === "invite" ? "none" : "join");

async function start() {
  if (!site.hosts.split(" ").includes(host)) throw new Problem("wrong-domain", { address: site.address });
  requireCookies();
  if (site.start === "member" && !link) return showMember();
  found = link && (await describeLink());
  for (const place of all("[data-name]")) place.textContent = found?.name ?? "";
  if (found?.state === "open" && link.kind === "open") return consent.show("handoff");
  await requireSupport();
  await loadPeople();
  if (found?.state === "open") {
    // With the name of an attempt that was cut off, its key is used again.
    Object.assign($("#newcomer"), { value: found.name || ((await triedKey())?.name ?? ""), readOnly: !!found.name });
    consent.show(found.member ? "device" : "invite");
  } else {
    consent.show(site.start || usualWay());
    if (found) await explainLink(found.state);
  }
  if (!found || found.state === "open") consent.focus();
}

/** Someone who is signed in goes on to the page that they asked for; but only once, in case it sends them back. */
function showMember() {
  const quiet = site.next && !new URLSearchParams(location.search).has("done");
  const last = quiet ? note("sent-on", Date.now()) : null;
  if (last !== null && Date.now() - last > 10000) location.replace(destination);
  else consent.show("member");
}

async function triedKey() {
  const mark = await markOf(link.token);
  return people.find((record) => record.link === mark);
}

async function explainLink(state) {
  const tried = await triedKey();
  if (tried && state === "used") {
    consent.offer([tried, ...people.filter((record) => record !== tried)]);
    consent.show("key");
    say("link-resume", {}, "");
  } else {
    say(link.kind === "open" && state !== "cut" ? "handoff-ended" : `link-${state}`);
  }
}

export function go(address) {
  note("sent-on", Date.now());
  location.replace(address); // also takes the link out of the tab's history
  return new Promise(() => {}); // the form stays busy until the page is gone
}

const goToWelcome = () => go(`${BASE}account/welcome?${new URLSearchParams({ next: packed(destination) })}`);

async function accept() {
  hush();
  const record = consent.chosen();
  if (consent.way === "handoff") return acceptHandoff();
  if (consent.way === "passkey" || consent.way === "recovery") {
    const { kept } = await consent.withSpareKey();
    return go(kept ? destination : `${BASE}login?${new URLSearchParams({ next: packed(destination), done: "not-kept" })}`);
  }
  const invite = ["invite", "device"].includes(consent.way) ? link.token : "";
  if (record) return enter(record, { invite, join: record.link === JOIN, name: record.name });
  const name = consent.way === "device" ? found.name : $("#newcomer").value.trim();
  if (!name) {
    $("#newcomer").focus();
    throw new Problem("no-name");
  }
  const options = { invite, join: !invite, name };
  if (consent.isShared()) return enterWithoutKeeping(options);
  if (consent.way === "device" && (await consent.withKeyOf(found.member))) return go(destination);
  const mark = invite ? await markOf(invite) : JOIN;
  // An earlier attempt may have got through, with only its answer lost.
  const earlier = (await store.list()).find((each) => each.link === mark && each.name === name);
  return enter(earlier ?? (await store.create({ name, link: mark })), options, true);
}

async function enter(record, options, isNew = false) {
  try {
    await consent.withStoredKey(record, options);
  } catch (error) {
    if (isNew && ["bad-invite", "not-a-member"].includes(error.word)) await store.forget(record.did);
    if (error.word === "pending") {
      await store.put({ ...record, link: "", used: Date.now() }); // if the request is turned down, it is not made again
      await loadPeople();
      consent.show("key");
    }
    throw error;
  }
  return record.member ? go(destination) : goToWelcome();
}

/** An account needs some key that outlasts the visit, so the person takes it with them before the link is spent. */
async function enterWithoutKeeping(options) {
  if (unkept?.name !== options.name) {
    const key = await recovery.create(); // never shown twice: someone else may be at the keyboard by then
    if (!(await recovery.show(key))) return;
    unkept = { ...key, text: "", name: options.name };
  }
  try {
    await signIn(unkept, { ...options, kind: "recovery", brief: true });
  } catch (error) {
    if (error.word === "pending") {
      unkept = undefined; // the next person at this computer must not be able to use it
      consent.show("recovery");
    }
    throw error;
  }
  return go(destination);
}

async function acceptHandoff() {
  const answer = await ask("handoff/accept", { method: "POST", headers: { "F-Handoff": link.token } });
  if (answer.status === 403 && !answer.headers.has("F-Reason")) throw new Problem("handoff-ended");
  if (answer.status !== 204) throw problemWith(answer);
  return go(destination);
}

function refuse() {
  consent.show("refused");
  say("refused", {}, "");
  $("#again").focus();
}

async function forget() {
  const record = consent.chosen();
  if (!(await isSure(words("forget", { name: record.name })))) return;
  await store.forget(record.did);
  await loadPeople();
  consent.show(usualWay());
  consent.focus();
  say("forgotten", {}, "");
}

consent.listen({ accept, refuse });
$("#forget").addEventListener("click", task(forget, $("#consent")));
$("#again").addEventListener("click", () => location.reload());
// A link pasted into this tab changes only the fragment; and a page restored by Back is out of date.
addEventListener("hashchange", () => location.reload());
addEventListener("pageshow", (event) => event.persisted && location.reload());
started();
start().catch(explain);
