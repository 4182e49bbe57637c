// The buttons for Ethereum and RSK wallets. They appear only if the browser has a wallet. The wallet asks for consent.

import * as consent from "./consent.js";
import { admissionHeaders, currentMember, errorFromResponse, host, request } from "./edge.js";
import { utf8 } from "./keys.js";
import { $, UserError, all, clearMessages, exclusiveHandler, messageText, showMessage } from "./page.js";

const site = $("#wallet-script").dataset;
const NETWORKS = { 30: "rsk", 31: "rsk:testnet" }; // by chain id, as rLogin has them
const USER_REJECTED = 4001; // EIP-1193
const MESSAGE_FOR_REASON = {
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
    if (error?.code === USER_REJECTED) throw new UserError("refused");
    throw new UserError("wallet-failed", { cause: String(error?.message ?? error?.code ?? "?").slice(0, 200) });
  }
}

async function connect(provider) {
  const address = (await call(provider, "eth_requestAccounts"))?.[0];
  if (!/^0x[0-9a-f]{40}$/i.test(address)) throw new UserError("wallet-locked");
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
  const response = await request(`did-auth/${path}`, { ...options, body: JSON.stringify(body) });
  if (response.status === 200) return response.body;
  const cause = MESSAGE_FOR_REASON[response.headers.get("F-Reason")];
  throw cause ? new UserError(cause) : errorFromResponse(response);
}

/** Return the claims and credentials that a newcomer entered. Nothing else is disclosed. */
function readDisclosures(name) {
  if (!name) return { claims: {}, credentials: [] };
  const fields = all("[data-claim], [data-credential]");
  const claims = fields.filter((field) => field.dataset.claim).map((field) => [field.dataset.claim, field.value]);
  const credentials = fields.filter((field) => field.dataset.credential).map(({ value }) => value.replace(/[\s"']/g, ""));
  if (site.nameClaim) claims.push([site.nameClaim, name]);
  return { claims: Object.fromEntries(claims), credentials: credentials.filter(Boolean) };
}

async function signIn(provider) {
  const login = $("#login") && (await import("./login.js"));
  const options = consent.externalSignInOptions(login?.link);
  const { claims, credentials } = readDisclosures(options.name);
  const { did, sign } = await connect(provider);
  const { challenge } = await post("request-signup", { did });
  const lines = [site.header, `URL: ${host}`, `Verification code: ${challenge}`];
  if (credentials.length) lines.push(`My credentials are: ${credentials.join(",")}`);
  const sig = await sign(lines.filter(Boolean).join("\n"));
  const headers = { "F-Tokens": "code", ...admissionHeaders(options) };
  const known = await post("signup", { did, sig, claims, credentials }, headers);
  if ((await currentMember())?.did !== known.did) throw new UserError("no-cookies");
  return login ? login.navigate(login.destination) : $("#confirm").close("yes");
}

async function add(provider) {
  const { reloadWithNotice, requireSession } = await import("./forms.js");
  async function send(fields) {
    const member = await requireSession(true); // each time, since a wallet's prompt can take minutes
    if (!member) throw new UserError("refused");
    const body = new URLSearchParams({ csrf: member.csrf, ...fields });
    const response = await request("account/add-wallet", { method: "POST", body });
    if (response.status !== 200 && response.status !== 204) throw errorFromResponse(response);
    return response.body;
  }
  const { did, sign } = await connect(provider);
  await send({ did, sig: await sign((await send({ did })).text) });
  reloadWithNotice("wallet-added");
}

async function onWalletClick(provider, adds) {
  clearMessages();
  try {
    await (adds ? add : signIn)(provider);
  } catch (error) {
    if (error.messageId !== "refused") throw error;
    showMessage("refused", {}, "");
  }
}

function renderButtons() {
  // A wallet that announces itself is usually window.ethereum too.
  const wallets = announced.size ? [...announced.values()] : window.ethereum ? [{ provider: window.ethereum }] : [];
  for (const part of all("[data-with-wallet]")) part.hidden = !wallets.length;
  for (const container of all("[data-wallets]")) {
    const adds = container.dataset.wallets === "add";
    const buttons = wallets.map(({ provider, name }) => {
      const button = Object.assign(document.createElement("button"), { type: "button" });
      button.textContent = messageText(`wallet-${container.dataset.wallets}${name ? "-named" : ""}`, { name });
      button.addEventListener("click", exclusiveHandler(() => onWalletClick(provider, adds), container));
      return button;
    });
    container.replaceChildren(...buttons);
  }
}

addEventListener("eip6963:announceProvider", ({ detail }) => {
  if (!detail?.provider || announced.has(detail.info?.uuid)) return;
  announced.set(detail.info?.uuid, { provider: detail.provider, name: String(detail.info?.name ?? "").slice(0, 40) });
  renderButtons();
});
addEventListener("ethereum#initialized", renderButtons); // MetaMask fires this when it loads late
dispatchEvent(new Event("eip6963:requestProvider"));
renderButtons();
