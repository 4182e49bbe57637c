// Makes the requests that try a gate, where the host does not let the Planet make them. The Planet judges the answers.

import "./forms.js";
import { $, BASE, Problem, explain } from "./page.js";

const form = $("#trial");

/** A cookie for this one address comes before the owner's own, and a gate reads the first. */
function lend(url, code, seconds) {
  document.cookie = `PlanetaryCode=${code}; Path=${url}; Max-Age=${seconds}; SameSite=Strict`;
}

const CACHING = ["Cache-Control", "CDN-Cache-Control", "Cloudflare-CDN-Cache-Control", "Surrogate-Control", "X-Accel-Expires"];

/** answers.py has the same test. */
function isShared(headers) {
  return CACHING.map((name) => headers.get(name) ?? "").some(
    (value) => /public|s-maxage=0*[1-9]/i.test(value) || (/(^|max-age=)0*[1-9]/i.test(value) && !/private|no-store|no-cache/i.test(value)),
  );
}

async function describe(response) {
  const { status, headers } = response;
  const marks = {
    g: headers.has("F-Gate"),
    p: /^(basic|digest)/i.test(headers.get("WWW-Authenticate")),
    c: status === 200 && response.url.includes("favidid-check-") && (await response.text()).includes("FaviDiD is trying a gate."),
    s: isShared(headers),
  };
  return status + Object.keys(marks).filter((letter) => marks[letter]).join("");
}

async function answer([, url, code]) {
  const get = (redirect) =>
    fetch(url, {
      headers: { Accept: "application/json", "F-Probe": "1" }, // so that the gate's route ignores the owner's own cookie
      credentials: code ? "same-origin" : "omit",
      redirect,
      cache: "no-store",
      signal: AbortSignal.timeout?.(60000),
    });
  if (code) lend(url, code, 60);
  try {
    const response = await get("manual");
    if (response.status) return await describe(response);
    // A browser does not tell where a redirect leads. On LiteSpeed a gate refuses with one, and this page's policy
    // forbids following one to another domain.
    const followed = await get("follow").catch(() => null);
    if (!followed) return "302m";
    return new URL(followed.url).pathname === `${BASE}gate` ? await describe(followed) : "302";
  } catch {
    throw new Problem("network");
  } finally {
    if (code) lend(url, "", 0);
  }
}

async function run() {
  const answers = [];
  for (const question of JSON.parse(form.dataset.questions)) answers.push(await answer(question));
  form.elements.answers.value = answers.join(" ");
  form.requestSubmit();
}

run().catch(explain);
