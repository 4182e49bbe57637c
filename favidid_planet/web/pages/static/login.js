// The sign-in page.

import * as consent from "./consent.js";
import { errorFromResponse, host, request, requireCookies, signIn } from "./edge.js";
import { encodeNext } from "./firewall.js";
import { base64url, requireSupport, sha256, utf8 } from "./keys.js";
import {
  $,
  BASE,
  HOME,
  UserError,
  all,
  askToConfirm,
  clearMessages,
  exclusiveHandler,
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

export const link = readLink();
// Any other fragment belongs to the page that was asked for.
export const destination = (site.next || HOME) + (link || !site.next || site.next.includes("#") ? "" : location.hash);
let linkInfo; // the link's state, name and member, from the Planet
let storedKeys = [];
let pendingRecoveryKey; // on a shared computer, the recovery key to join with

/** Return { kind, token } for a link, even one that is cut off, or null. */
function readLink() {
  const [, kind, token] = location.hash.match(/^#(?:.*&)?(invite|open)(?:=|%3D)([^&]*)/i) ?? [];
  if (kind) return { kind: kind.toLowerCase(), token: token.replace(/(%20|%3E|%22|[.,)])+$/i, "") };
  return !site.next && location.hash && "#invite".startsWith(location.hash) ? { kind: "invite", token: "" } : null;
}

const hashToken = async (token) => base64url(await sha256(utf8(token)));

async function fetchLinkInfo() {
  if (!/^[0-9A-Za-z]{1,200}$/.test(link.token)) return { state: "cut" };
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
    storedKeys = await store.list();
  } catch (error) {
    showError(error);
    $("#shared").checked = true;
  }
  consent.setStoredKeys(storedKeys);
}

const defaultMode = () => (storedKeys.length ? "key" : site.enrolment === "invite" ? "none" : "join");

async function start() {
  if (!site.hosts.split(" ").includes(host)) throw new UserError("wrong-domain", { address: site.address });
  requireCookies();
  if (site.start === "member" && !link) return showMember();
  linkInfo = link && (await fetchLinkInfo());
  for (const element of all("[data-name]")) element.textContent = linkInfo?.name ?? "";
  if (linkInfo?.state === "open" && link.kind === "open") return consent.show("handoff");
  await requireSupport();
  await loadStoredKeys();
  if (linkInfo?.state === "open") {
    // Prefill the name from an interrupted attempt, so that its key is reused.
    const value = linkInfo.name || ((await keyFromEarlierAttempt())?.name ?? "");
    Object.assign($("#newcomer"), { value, readOnly: !!linkInfo.name });
    consent.show(linkInfo.member ? "device" : "invite");
  } else {
    consent.show(site.start || defaultMode());
    if (linkInfo) await showLinkState(linkInfo.state);
  }
  if (!linkInfo || linkInfo.state === "open") consent.focus();
}

/** Redirect a signed-in member to the page that they asked for, but only once, in case it redirects back. */
function showMember() {
  const canRedirect = site.next && !new URLSearchParams(location.search).has("done");
  const last = canRedirect ? swapSessionValue("sent-on", Date.now()) : null;
  if (last !== null && Date.now() - last > 10000) location.replace(destination);
  else consent.show("member");
}

async function keyFromEarlierAttempt() {
  const linkId = await hashToken(link.token);
  return storedKeys.find((record) => record.link === linkId);
}

async function showLinkState(state) {
  const tried = await keyFromEarlierAttempt();
  if (tried && state === "used") {
    consent.setStoredKeys([tried, ...storedKeys.filter((record) => record !== tried)]);
    consent.show("key");
    showMessage("link-resume", {}, "");
  } else {
    showMessage(link.kind === "open" && state !== "cut" ? "handoff-ended" : `link-${state}`);
  }
}

export function navigate(address) {
  swapSessionValue("sent-on", Date.now());
  location.replace(address); // also takes the link out of the tab's history
  return new Promise(() => {}); // the form stays busy until the page is gone
}

const goToWelcome = () => navigate(`${BASE}account/welcome?${new URLSearchParams({ next: encodeNext(destination) })}`);

async function onSubmit() {
  clearMessages();
  const record = consent.selectedKey();
  if (consent.mode === "handoff") return acceptHandoff();
  if (consent.mode === "passkey" || consent.mode === "recovery") {
    const { kept } = await consent.signInWithBackupKey();
    if (kept) return navigate(destination);
    return navigate(`${BASE}login?${new URLSearchParams({ next: encodeNext(destination), done: "not-kept" })}`);
  }
  const invite = ["invite", "device"].includes(consent.mode) ? link.token : "";
  if (record) return signInAndContinue(record, { invite, join: record.link === JOIN, name: record.name });
  const name = consent.mode === "device" ? linkInfo.name : $("#newcomer").value.trim();
  if (!name) {
    $("#newcomer").focus();
    throw new UserError("no-name");
  }
  const options = { invite, join: !invite, name };
  if (consent.isSharedComputer()) return joinOnSharedComputer(options);
  if (consent.mode === "device" && (await consent.trySignInAs(linkInfo.member))) return navigate(destination);
  const linkId = invite ? await hashToken(invite) : JOIN;
  // An earlier attempt may have succeeded, with only its response lost.
  const earlier = (await store.list()).find((each) => each.link === linkId && each.name === name);
  return signInAndContinue(earlier ?? (await store.create({ name, link: linkId })), options, true);
}

async function signInAndContinue(record, options, isNew = false) {
  try {
    await consent.signInWithStoredKey(record, options);
  } catch (error) {
    if (isNew && ["bad-invite", "not-a-member"].includes(error.messageId)) await store.remove(record.did);
    if (error.messageId === "pending") {
      await store.put({ ...record, link: "", used: Date.now() }); // if the request is turned down, it is not made again
      await loadStoredKeys();
      consent.show("key");
    }
    throw error;
  }
  return record.member ? navigate(destination) : goToWelcome();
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
// A link pasted into this tab changes only the fragment; and a page restored by Back is out of date.
addEventListener("hashchange", () => location.reload());
addEventListener("pageshow", (event) => event.persisted && location.reload());
markPageReady();
start().catch(showError);
