// What every page does: speaking in the reader's language, dialogs, times and copying.

// Both follow this script's own address, since an app may be mounted under a prefix.
export const HOME = new URL(import.meta.url).pathname.replace(/Favicond_\/static\/(\w+\/)?page\.js$/, "");
export const BASE = `${HOME}Favicond_/favidid/`;

export const $ = (selector, root = document) => root.querySelector(selector);
export const all = (selector, root = document) => [...root.querySelectorAll(selector)];

/** Something that the person can be told. `word` names a sentence in words.html. */
export class Problem extends Error {
  constructor(word, values = {}) {
    super(word);
    this.word = word;
    this.values = values;
  }
}

export function words(word, values = {}) {
  if (word === "text") return values.text; // the Planet has already put it into words
  const sentence = $(`[data-word="${word}"]`, $("#words").content).textContent;
  return sentence.replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export function hush() {
  for (const place of all("[data-speak]")) place.replaceChildren();
  for (const notice of all("[data-passing]")) notice.remove();
}

export function say(word, values = {}, tone = "problem") {
  hush();
  const notice = document.createElement("p");
  notice.className = `notice ${tone}`;
  notice.textContent = words(word, values);
  ($("dialog[open] [data-speak]") ?? $("[data-speak]")).append(notice);
  notice.scrollIntoView({ block: "nearest" });
}

export function explain(error) {
  if (error instanceof Problem) say(error.word, error.values, error.word === "pending" ? "" : "problem");
  else say("unexpected", { cause: error?.name ?? "?" });
}

/** Return a handler that runs `work` once at a time, and puts any failure into words. */
export function task(work, region) {
  return async (event) => {
    event?.preventDefault();
    if (region.getAttribute("aria-busy") === "true") return;
    region.setAttribute("aria-busy", "true");
    try {
      await work();
    } catch (error) {
      explain(error);
    } finally {
      region.removeAttribute("aria-busy");
    }
  };
}

/** Open a dialog, and tell whether it was closed with a yes. */
export function answerTo(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true });
  });
}

export function isSure(question) {
  $("#sure-question").textContent = question;
  return answerTo($("#sure"));
}

/** A note to the next page in this tab. Where storage is blocked, there are none. */
export function note(name, value) {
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
    return say("not-copied");
  }
  button.dataset.label ??= button.textContent;
  button.textContent = words("copied");
  setTimeout(() => (button.textContent = button.dataset.label), 2000);
}

const language = document.documentElement.lang;
const locale = navigator.languages.find((tag) => tag.split("-")[0] === language) ?? language;
for (const time of all("time")) {
  time.textContent = new Date(time.dateTime).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short" });
}
for (const place of all("[data-domain]")) place.textContent = location.host;
for (const button of all("[data-copy]")) {
  button.setAttribute("aria-live", "polite");
  button.addEventListener("click", () => copy(button));
}
$("[data-passing]")?.focus(); // screen readers do not announce what is there from the start

/** Call once every handler is in place. */
export function started() {
  $("#stalled")?.remove();
  for (const button of all("[data-wait]")) button.disabled = false;
}
