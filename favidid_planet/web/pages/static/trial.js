// Makes the requests that test a gate, where the host does not let the Planet make them. The Planet checks the results.

import "./forms.js";
import { $, BASE, UserError, showError } from "./page.js";

const form = $("#trial");

/** Set a session cookie for one address. It is sent before the owner's own cookie, and a gate reads the first. */
function setProbeCookie(url, code, seconds) {
  document.cookie = `PlanetaryCode=${code}; Path=${url}; Max-Age=${seconds}; SameSite=Strict`;
}

const CACHE_HEADERS = [
  "Cache-Control",
  "CDN-Cache-Control",
  "Cloudflare-CDN-Cache-Control",
  "Surrogate-Control",
  "X-Accel-Expires",
];

/** Return whether a shared cache may store the response. probe_results.py has the same test. */
function isPubliclyCacheable(headers) {
  return CACHE_HEADERS.map((name) => headers.get(name) ?? "").some(
    (value) => /public|s-maxage=0*[1-9]/i.test(value) || (/(^|max-age=)0*[1-9]/i.test(value) && !/private|no-store|no-cache/i.test(value)),
  );
}

async function summarize(response) {
  const { status, headers } = response;
  const flags = {
    g: headers.has("F-Gate"),
    p: /^(basic|digest)/i.test(headers.get("WWW-Authenticate")),
    c: status === 200 && response.url.includes("favidid-check-") && (await response.text()).includes("FaviDiD is trying a gate."),
    s: isPubliclyCacheable(headers),
  };
  return status + Object.keys(flags).filter((letter) => flags[letter]).join("");
}

async function probe([, url, code]) {
  const get = (redirect) =>
    fetch(url, {
      headers: { Accept: "application/json", "F-Probe": "1" }, // so that the gate's route ignores the owner's own cookie
      credentials: code ? "same-origin" : "omit",
      redirect,
      cache: "no-store",
      signal: AbortSignal.timeout?.(60000),
    });
  if (code) setProbeCookie(url, code, 60);
  try {
    const response = await get("manual");
    if (response.status) return await summarize(response);
    // A browser does not reveal where a redirect leads. On LiteSpeed a gate refuses with one, and this page's policy
    // forbids following one to another domain.
    const followed = await get("follow").catch(() => null);
    if (!followed) return "302m";
    return new URL(followed.url).pathname === `${BASE}gate` ? await summarize(followed) : "302";
  } catch {
    throw new UserError("network");
  } finally {
    if (code) setProbeCookie(url, "", 0);
  }
}

async function run() {
  const answers = [];
  for (const question of JSON.parse(form.dataset.questions)) answers.push(await probe(question));
  form.elements.answers.value = answers.join(" ");
  form.requestSubmit();
}

run().catch(showError);
