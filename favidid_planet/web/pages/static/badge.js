// The line that owners paste into their own pages. It puts "Sign in", or who is signed in, where its script tag is.
// This is no module, so that a plain script tag will do.

((script) => {
  const base = `${script?.src.match(/^.*?\/Favicond_\//)?.[0] ?? "/Favicond_/"}favidid/`;
  const badge = Object.assign(document.createElement("span"), { className: "favidid-badge" });
  const place = () => (document.body.contains(script) ? script.before(badge) : document.body.prepend(badge));
  const here = new TextEncoder().encode(location.pathname + location.search);
  const next = `x${Array.from(here, (byte) => byte.toString(16).padStart(2, "0")).join("")}`; // see firewall.js

  function part({ text, href }) {
    if (/\/log(in|out)$/.test(href) && next.length < 4000) href += `?next=${next}`;
    return Object.assign(document.createElement(href ? "a" : "bdi"), { textContent: text }, href && { href });
  }

  async function show() {
    let parts = [{ text: "Sign in", href: `${base}login` }];
    try {
      const response = await fetch(`${base}badge`, { cache: "no-store" }); // with no query, the answer can be a file
      parts = (await response.json()).parts ?? parts;
    } catch {
      // The sign-in page says what is wrong.
    }
    badge.replaceChildren(...parts.flatMap((each, index) => (index ? [" · ", part(each)] : [part(each)])));
  }

  if (document.body) place();
  else addEventListener("DOMContentLoaded", place);
  addEventListener("pageshow", (event) => event.persisted && show());
  show();
})(document.currentScript);
