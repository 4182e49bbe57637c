// The sign-in page.

import * as consent from "./consent.js";
import { errorFromResponse, host, request, requireCookies, signIn } from "./edge.js";
import { encodeNext } from "./firewall.js";
import { isSupported, requireSupport } from "./keys.js";
import { isInsideApp, readLink } from "./link.js";
import { readNext } from "./next.js";
import {
  $,
  BASE,
  HOME,
  UserError,
  all,
  askToConfirm,
  clearMessages,
  exclusiveHandler,
  hasMessage,
  markPageReady,
  messageText,
  showError,
  showMessage,
  swapSessionValue,
} from "./page.js";
import * as recovery from "./recovery.js";
import * as store from "./store.js";

const site = $("#login").dataset;
const LINK_HEADERS = { invite: "F-Invite", open: "F-Handoff" };
const JOIN = "join"; // the `link` field of a key that joins without a link

if (!site.next) readNext(site);

export let link = readLink(Boolean(site.next));
// Any other fragment belongs to the page that was asked for.
const fragment = link || !site.next || site.next.includes("#") ? "" : location.hash;
export const destination = (site.next || site.landing || HOME) + fragment;
const hasAddressForm = Boolean($("form[data-way~=none], form[data-way~=apply]"));
const signsInByAddress = Boolean($("form[data-way~=none] [type=email]"));
const signIns = window.BroadcastChannel && new BroadcastChannel("favidid-sign-in"); // between this site's tabs
let linkInfo; // from the Planet: the link's state, and whom it is for
let storedKeys = [];
let pendingRecoveryKey; // on a shared computer, the recovery key to join with

async function fetchLinkInfo() {
  if (!link.token) return { state: "cut" };
  try {
    const response = await request("link", { headers: { [LINK_HEADERS[link.kind]]: link.token } });
    if (response.body.state) return response.body;
    throw errorFromResponse(response);
  } catch (error) {
    throw error.messageId === "network" ? new UserError("network-link") : error;
  }
}

async function loadStoredKeys() {
  try {
    storedKeys = (await isSupported()) ? await store.list() : [];
  } catch (error) {
    if (error.messageId === "newer-store") showError(error);
  }
  consent.setStoredKeys(storedKeys);
}

const defaultMode = () => (storedKeys.length ? "key" : site.enrolment === "invite" || hasAddressForm ? "none" : "join");

async function start() {
  consent.show("start");
  for (const part of all("[data-fallback]")) delete part.dataset.fallback;
  if (!site.hosts.split(" ").includes(host)) throw new UserError("wrong-domain", { address: site.address });
  // A proxy that sends the page's file by itself may leave out the header that forbids this.
  if (top !== self) throw new UserError("wrong-domain", { address: site.address });
  if (!isSecureContext) throw new UserError("https-required");
  requireCookies();
  if (site.start === "member" && !link) return showMember();
  linkInfo = link && (await fetchLinkInfo());
  await loadStoredKeys();
  if (linkInfo?.state === "open") return showLink();
  consent.show(site.start || defaultMode());
  if (consent.mode === "key") $("#other-ways")?.removeAttribute("open");
  if (linkInfo) return showLinkState(linkInfo.state);
  if (!site.start && wasSentBack()) showMessage("no-cookies");
  consent.focus();
  if (!hasAddressForm) await requireSupport();
}

/** Return whether a sign-in led straight back to this page, as it does when a proxy drops the cookie. */
function wasSentBack() {
  const isFromHere = document.referrer.startsWith(location.origin + location.pathname);
  const isNew = performance.getEntriesByType("navigation")[0]?.type === "navigate";
  return isFromHere && isNew && Date.now() - swapSessionValue("sent-on") < 10000;
}

/** Ask for consent to use an open link. */
async function showLink() {
  consent.setLinkPeople(linkInfo.family ?? [linkInfo], linkInfo.email);
  for (const element of all("[data-name]")) element.textContent = linkInfo.name;
  if (link.kind === "open") return consent.show("handoff");
  // Prefill the name from an interrupted attempt, so that its key is reused.
  const value = linkInfo.name || ((await keyFromEarlierAttempt())?.name ?? "");
  Object.assign($("#newcomer"), { value, readOnly: !!linkInfo.name });
  if (!(consent.linkPerson().has_way_back || (linkInfo.joins && signsInByAddress))) await warnOfOnlyChance();
  consent.show(linkInfo.joins ? "join" : linkInfo.member || linkInfo.family ? "device" : "invite");
  consent.focus();
}

/** Before a link is spent by someone who could not get back in alone, say if this is the wrong browser for it. */
async function warnOfOnlyChance() {
  if (!$("#wrong-browser")) return; // an owner's template may lack these parts
  const cause = !(await consent.canKeepKey()) ? "#no-memory" : isInsideApp() && "#in-app";
  for (const part of all(cause ? `#wrong-browser, ${cause}` : "#once")) part.hidden = false;
  $("#link").value = `${location.origin}${location.pathname}${location.search}#invite=${link.token}`;
  if (linkInfo.contact && $("#owner-address")) {
    Object.assign($("#owner-address"), { href: `mailto:${linkInfo.contact}`, textContent: linkInfo.contact });
    $("#contact").hidden = false;
  }
}

/** Go on with a link that a feature has obtained, to which the person has already consented. */
export async function continueWithLink({ token, ...info }) {
  [link, linkInfo] = [{ kind: "invite", token }, info];
  if (!info.name) {
    history.replaceState(null, "", `#invite=${token}`); // so that loading the page again goes on from here
    return showLink();
  }
  consent.setLinkPeople([info]);
  return useLink(info);
}

/** Redirect a signed-in member to the page that they asked for, but only once, in case it redirects back. */
function showMember() {
  const canRedirect = site.next && !new URLSearchParams(location.search).has("done");
  const last = canRedirect ? swapSessionValue("sent-on", Date.now()) : null;
  if (last !== null && Date.now() - last > 10000) location.replace(destination);
  else consent.show("member");
}

async function keyFromEarlierAttempt() {
  if (!storedKeys.length) return undefined;
  const linkId = await consent.hashToken(link.token);
  return storedKeys.find((record) => record.link?.startsWith(linkId));
}

async function showLinkState(state) {
  const tried = await keyFromEarlierAttempt();
  if (tried && state === "used") {
    consent.setStoredKeys([tried, ...storedKeys.filter((record) => record !== tried)]);
    consent.show("key");
    showMessage("link-resume", {}, "");
  } else if (!(signsInByAddress && consent.mode === "member")) {
    showMessage(link.kind === "open" && state !== "cut" ? "handoff-ended" : `link-${state}`, {}, signsInByAddress ? "" : "problem");
  }
}

export function navigate(address) {
  swapSessionValue("asked");
  signIns?.postMessage("");
  swapSessionValue("sent-on", Date.now());
  location.replace(address); // also takes the link out of the tab's history
  return new Promise(() => {}); // the form stays busy until the page is gone
}

function goToWelcome() {
  const query = new URLSearchParams(site.next ? { next: encodeNext(destination) } : {});
  return navigate(`${BASE}account/welcome?${query}`);
}

async function onSubmit() {
  clearMessages();
  if (consent.mode === "handoff") return acceptHandoff();
  if (consent.mode === "passkey" || consent.mode === "recovery") {
    const { kept } = await consent.signInWithBackupKey();
    if (kept) return navigate(destination);
    return navigate(`${BASE}login?${new URLSearchParams({ next: encodeNext(destination), done: "not-kept" })}`);
  }
  if (consent.selectedKey()) return useStoredKey(consent.selectedKey());
  const person = consent.mode === "join" ? {} : consent.linkPerson();
  const name = person.name || $("#newcomer").value.trim();
  // An owner's template may have no field for a member who has no name yet.
  if (!name && !$("#newcomer").closest("[hidden]")) {
    $("#newcomer").focus();
    throw new UserError("no-name");
  }
  const note = consent.mode === "join" ? $("#note")?.value.trim() : "";
  return consent.mode === "join" && !linkInfo?.joins ? joinWithoutLink({ name, note }) : useLink({ ...person, name, note });
}

async function useStoredKey(record) {
  const options = { invite: consent.mode === "invite" && link.token, join: record.link === JOIN, name: record.name };
  try {
    await consent.signInWithStoredKey(record, options);
  } catch (error) {
    if (error.messageId === "pending") await store.put({ ...record, link: "" });
    if (error.messageId === "not-a-member" && signsInByAddress) consent.show("none");
    throw error;
  }
  return record.member ? navigate(destination) : goToWelcome();
}

async function useLink({ member, name, note, has_way_back: hasWayBack }) {
  const options = { invite: link.token, member: member ?? undefined, name, note };
  const canComeBack = hasWayBack || (linkInfo.joins && signsInByAddress);
  if (consent.isSharedComputer() && !canComeBack && (await isSupported())) return joinOnSharedComputer(options);
  const admitted = await orWaiting(consent.signInWithLink({ ...options, isMailed: Boolean(linkInfo.email) }));
  // The welcome page offers a second way to sign in, which nobody needs whose mailbox or stored key will do.
  return canComeBack || !admitted ? navigate(destination) : goToWelcome();
}

async function joinWithoutLink(details) {
  await requireSupport();
  const options = { ...details, join: true };
  if (consent.isSharedComputer() || !(await consent.canKeepKey())) return joinOnSharedComputer(options);
  await orWaiting(consent.signInWithNewKey(await consent.keyFor(JOIN, options.name), options));
  return goToWelcome();
}

/** Await a sign-in. If it must wait for approval, leave the page ready for the next visit, and say so. */
async function orWaiting(signingIn) {
  try {
    return await signingIn;
  } catch (error) {
    if (error.messageId !== "pending") throw error;
    await loadStoredKeys();
    consent.show(linkInfo?.email ? "waiting" : "key");
    throw linkInfo?.email && hasMessage("answer-pending") ? new UserError("answer-pending") : error;
  }
}

/** Join without storing a key. The account needs a lasting one, so show a recovery key before the link is used. */
async function joinOnSharedComputer(options) {
  if (pendingRecoveryKey?.name !== options.name) {
    const key = await recovery.create(); // never shown twice: someone else may be at the keyboard by then
    if (!(await recovery.show(key))) return;
    pendingRecoveryKey = { ...key, text: "", name: options.name };
  }
  try {
    await signIn(pendingRecoveryKey, { ...options, kind: "recovery", brief: true });
  } catch (error) {
    if (error.messageId === "pending") {
      pendingRecoveryKey = undefined; // the next person at this computer must not be able to use it
      consent.show("recovery");
    }
    throw error;
  }
  return navigate(destination);
}

async function acceptHandoff() {
  const response = await request("handoff/accept", { method: "POST", headers: { "F-Handoff": link.token } });
  if (response.status === 403 && !response.headers.has("F-Reason")) throw new UserError("handoff-ended");
  if (response.status !== 204) throw errorFromResponse(response);
  return navigate(destination);
}

function onCancel() {
  for (const part of all("#wrong-browser, #once")) part.hidden = true;
  consent.show("refused");
  showMessage("refused", {}, "");
  $("#again").focus();
}

async function forgetSelectedKey() {
  const record = consent.selectedKey();
  if (!(await askToConfirm(messageText("forget", { name: record.name })))) return;
  await store.remove(record.did);
  await loadStoredKeys();
  consent.show(defaultMode());
  consent.focus();
  showMessage("forgotten", {}, "");
}

consent.listen({ onSubmit, onCancel });
$("#forget").addEventListener("click", exclusiveHandler(forgetSelectedKey, $("#consent")));
$("#again").addEventListener("click", () => location.reload());
// The mailed link was used in another tab, while this one waited for the code.
signIns?.addEventListener("message", () => consent.mode === "code" && navigate(destination));
// A link pasted into this tab changes only the fragment; and a page restored by Back is out of date.
addEventListener("hashchange", () => location.reload());
addEventListener("pageshow", (event) => event.persisted && location.reload());
markPageReady();

function begin() {
  return start().catch((error) => showError(error, () => (clearMessages(), begin())));
}
export const started = begin();
