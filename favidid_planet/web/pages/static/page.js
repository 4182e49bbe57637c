// Shared by every page: translated messages, dialogs, times and copying.

// Both come from this script's own address, since an app may be mounted under a prefix.
export const HOME = new URL(import.meta.url).pathname.replace(/Favicond_\/static\/(\w+\/)?page\.js$/, "");
export const BASE = `${HOME}Favicond_/favidid/`;

export const $ = (selector, root = document) => root.querySelector(selector);
export const all = (selector, root = document) => [...root.querySelectorAll(selector)];

/** An error to show to the person. `messageId` is a key in words.html. */
export class UserError extends Error {
  constructor(messageId, values = {}) {
    super(messageId);
    this.messageId = messageId;
    this.values = values;
  }
}

/** Return a message's text, or undefined. A feature's own words come before those of words.html. */
function findWords(messageId) {
  const found = [...all("template[data-words]"), $("#words")].map((each) => $(`[data-word="${messageId}"]`, each.content));
  return found.find(Boolean)?.textContent;
}

export const hasMessage = (messageId) => findWords(messageId) !== undefined;

export function messageText(messageId, values = {}) {
  if (messageId === "text") return values.text; // the Planet sent it already translated
  return findWords(messageId).replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export function clearMessages() {
  for (const element of all("[data-speak]")) element.replaceChildren();
  for (const notice of all("[data-passing]")) notice.remove();
}

export function showMessage(messageId, values = {}, tone = "problem") {
  clearMessages();
  const notice = document.createElement("p");
  notice.className = `notice ${tone}`;
  notice.textContent = messageText(messageId, values);
  ($("dialog[open] [data-speak]") ?? $("[data-speak]")).append(notice);
  notice.scrollIntoView({ block: "nearest" });
  return notice;
}

/** Show an error. If the site was busy or out of reach, also show a button that calls `retry`. */
export function showError(error, retry) {
  if (!(error instanceof UserError)) return showMessage("unexpected", { cause: error?.name ?? "?" });
  const notice = showMessage(error.messageId, error.values, error.messageId.endsWith("pending") ? "" : "problem");
  if (retry && /^(down|network)/.test(error.messageId) && hasMessage("retry")) {
    const button = Object.assign(document.createElement("button"), { type: "button" });
    button.addEventListener("click", () => {
      swapSessionValue("retrying", Date.now());
      retry();
    });
    button.textContent = messageText("retry");
    notice.append(button);
  }
}

/** Return whether "Try again" was pressed in the last two minutes. The page then waits for a busy host by itself. */
export function isRetrying() {
  const pressed = swapSessionValue("retrying");
  if (pressed) swapSessionValue("retrying", pressed);
  return Date.now() - pressed < 120000;
}

/** Return a handler that runs `action` unless `region` is busy, and shows any error. */
export function exclusiveHandler(action, region) {
  return async function handler(event) {
    event?.preventDefault();
    if (region.getAttribute("aria-busy") === "true") return;
    region.setAttribute("aria-busy", "true");
    try {
      await action();
    } catch (error) {
      showError(error, handler);
    } finally {
      region.removeAttribute("aria-busy");
    }
  };
}

/** Open a dialog, and return whether it was closed with "yes". */
export function showDialog(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

export function askToConfirm(question) {
  $("#sure-question").textContent = question;
  return showDialog($("#sure"));
}

/**
 * Store a value for the next page in this tab, or remove it if none is given.
 * Return the old value, or null if storage is blocked.
 */
export function swapSessionValue(name, value) {
  try {
    const old = sessionStorage.getItem(`favidid-${name}`);
    if (value === undefined) sessionStorage.removeItem(`favidid-${name}`);
    else sessionStorage.setItem(`favidid-${name}`, value);
    return old ?? "";
  } catch {
    return null;
  }
}

async function copy(button) {
  const source = document.getElementById(button.dataset.copy);
  try {
    await navigator.clipboard.writeText(source.value ?? source.textContent);
  } catch {
    if (source.select) source.select();
    else getSelection().selectAllChildren(source);
    return showMessage("not-copied");
  }
  button.dataset.label ??= button.textContent;
  button.textContent = messageText("copied");
  setTimeout(() => (button.textContent = button.dataset.label), 2000);
}

const language = document.documentElement.lang;
const locale = navigator.languages.find((tag) => tag.split("-")[0] === language) ?? language;
for (const time of all("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" });
}
for (const element of all("[data-domain]")) element.textContent = location.host;
for (const button of all("[data-copy]")) {
  button.setAttribute("aria-live", "polite");
  button.addEventListener("click", () => copy(button));
}
$("[data-passing]")?.focus(); // screen readers do not announce a notice that is present at load

/** Remove the loading warning and enable the buttons. Call it once every handler is attached. */
export function markPageReady() {
  $("#stalled")?.remove();
  for (const button of all("[data-wait]")) button.disabled = false;
}
