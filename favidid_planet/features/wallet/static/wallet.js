// The buttons for Ethereum and RSK wallets. They are there only while the browser has one, which asks for consent.

import * as consent from "./consent.js";
import { applying, ask, host, problemWith, whoAmI } from "./edge.js";
import { utf8 } from "./keys.js";
import { $, Problem, all, hush, say, task, words } from "./page.js";

const site = $("#wallet-script").dataset;
const NETWORKS = { 30: "rsk", 31: "rsk:testnet" }; // by chain id, as rLogin has them
const REFUSED = 4001; // EIP-1193
const CAUSES = {
  "not-a-member": "wallet-unknown",
  "bad-proof": "wallet-signature",
  "missing-disclosure": "wallet-missing",
  "untrusted-issuer": "wallet-untrusted",
  "wrong-holder": "wallet-holder",
  "wrong-audience": "wallet-credential",
  "stale-credential": "wallet-credential",
  "bad-credential": "wallet-credential",
  rule: "wallet-rule",
};
const announced = new Map();

async function call(provider, method, params) {
  try {
    return await provider.request({ method, params });
  } catch (error) {
    if (error?.code === REFUSED) throw new Problem("refused");
    throw new Problem("wallet-failed", { cause: String(error?.message ?? error?.code ?? "?").slice(0, 200) });
  }
}

async function connect(provider) {
  const address = (await call(provider, "eth_requestAccounts"))?.[0];
  if (!/^0x[0-9a-f]{40}$/i.test(address)) throw new Problem("wallet-locked");
  const [allowed, chain] = [site.networks.split(" "), Number(await call(provider, "eth_chainId"))];
  const network = [NETWORKS[chain] ?? "mainnet", ...allowed].find((each) => allowed.includes(each));
  const hex = (text) => `0x${[...utf8(text)].map((byte) => byte.toString(16).padStart(2, "0")).join("")}`;
  return {
    did: `did:ethr:${network === "mainnet" ? "" : `${network}:`}${address.toLowerCase()}`,
    sign: (text) => call(provider, "personal_sign", [hex(text), address]),
  };
}

async function post(path, body, headers) {
  const options = { method: "POST", headers: { "Content-Type": "application/json", ...headers } };
  const answer = await ask(`did-auth/${path}`, { ...options, body: JSON.stringify(body) });
  if (answer.status === 200) return answer.body;
  const cause = CAUSES[answer.headers.get("F-Reason")];
  throw cause ? new Problem(cause) : problemWith(answer);
}

/** What a newcomer has typed in. Nothing else is disclosed. */
function disclosed(name) {
  if (!name) return { claims: {}, credentials: [] };
  const fields = all("[data-claim], [data-credential]");
  const claims = fields.filter((field) => field.dataset.claim).map((field) => [field.dataset.claim, field.value]);
  const credentials = fields.filter((field) => field.dataset.credential).map(({ value }) => value.replace(/[\s"']/g, ""));
  if (site.nameClaim) claims.push([site.nameClaim, name]);
  return { claims: Object.fromEntries(claims), credentials: credentials.filter(Boolean) };
}

async function signIn(provider) {
  const login = $("#login") && (await import("./login.js"));
  const options = consent.elsewhere(login?.link);
  const { claims, credentials } = disclosed(options.name);
  const { did, sign } = await connect(provider);
  const { challenge } = await post("request-signup", { did });
  const lines = [site.header, `URL: ${host}`, `Verification code: ${challenge}`];
  if (credentials.length) lines.push(`My credentials are: ${credentials.join(",")}`);
  const sig = await sign(lines.filter(Boolean).join("\n"));
  const known = await post("signup", { did, sig, claims, credentials }, { "F-Tokens": "code", ...applying(options) });
  if ((await whoAmI())?.did !== known.did) throw new Problem("no-cookies");
  return login ? login.go(login.destination) : $("#confirm").close("yes");
}

async function add(provider) {
  const { finish, ready } = await import("./forms.js");
  async function send(fields) {
    const member = await ready(true); // each time, since a wallet can keep someone for minutes
    if (!member) throw new Problem("refused");
    const body = new URLSearchParams({ csrf: member.csrf, ...fields });
    const answer = await ask("account/add-wallet", { method: "POST", body });
    if (answer.status !== 200 && answer.status !== 204) throw problemWith(answer);
    return answer.body;
  }
  const { did, sign } = await connect(provider);
  await send({ did, sig: await sign((await send({ did })).text) });
  finish("wallet-added");
}

async function use(provider, adds) {
  hush();
  try {
    await (adds ? add : signIn)(provider);
  } catch (error) {
    if (error.word !== "refused") throw error;
    say("refused", {}, "");
  }
}

function offer() {
  // A wallet that announces itself is usually window.ethereum too.
  const wallets = announced.size ? [...announced.values()] : window.ethereum ? [{ provider: window.ethereum }] : [];
  for (const part of all("[data-with-wallet]")) part.hidden = !wallets.length;
  for (const place of all("[data-wallets]")) {
    const adds = place.dataset.wallets === "add";
    const buttons = wallets.map(({ provider, name }) => {
      const button = Object.assign(document.createElement("button"), { type: "button" });
      button.textContent = words(`wallet-${place.dataset.wallets}${name ? "-named" : ""}`, { name });
      button.addEventListener("click", task(() => use(provider, adds), place));
      return button;
    });
    place.replaceChildren(...buttons);
  }
}

addEventListener("eip6963:announceProvider", ({ detail }) => {
  if (!detail?.provider || announced.has(detail.info?.uuid)) return;
  announced.set(detail.info?.uuid, { provider: detail.provider, name: String(detail.info?.name ?? "").slice(0, 40) });
  offer();
});
addEventListener("ethereum#initialized", offer); // MetaMask's word that it came late
dispatchEvent(new Event("eip6963:requestProvider"));
offer();
