// Signs in with openid-client, and prints what happened. Its browser is `fetch` with a member's cookie.

import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";

const given = JSON.parse(process.argv[2]);
const client = await import(pathToFileURL(createRequire(`${process.cwd()}/`).resolve("openid-client")));
const open = (url) => fetch(url, { redirect: "manual", headers: { cookie: given.cookie, accept: "text/html" } });
const refusal = (promise) => promise.then(() => "accepted", (error) => error.error ?? error.cause[0].parameters.error);

const authentication = given.client_secret ? client.ClientSecretBasic(given.client_secret) : client.None();
const config = await client.discovery(new URL(given.issuer), given.client_id, undefined, authentication);
client.enableNonRepudiationChecks(config); // so that it verifies each ID token's signature

async function signIn(response_mode) {
  const [verifier, state, nonce] = [client.randomPKCECodeVerifier(), client.randomState(), client.randomNonce()];
  const code_challenge = await client.calculatePKCECodeChallenge(verifier);
  const request = { redirect_uri: given.redirect_uri, scope: "openid profile email groups", state, nonce, max_age: 600 };
  const pkce = { code_challenge, code_challenge_method: "S256" };
  const answer = await open(client.buildAuthorizationUrl(config, { ...request, ...pkce, response_mode }));
  const fields = [...(await answer.text()).matchAll(/name="(\w+)" value="(.*?)"/g)].map((found) => found.slice(1));
  const callback =
    response_mode === "query"
      ? new URL(answer.headers.get("location"))
      : new Request(given.redirect_uri, { method: "POST", body: new URLSearchParams(fields) });
  const checks = { pkceCodeVerifier: verifier, expectedState: state, expectedNonce: nonce, maxAge: 600 };
  return client.authorizationCodeGrant(config, callback, checks);
}

const first = await signIn("query");
const said = { claims: first.claims() };
const userinfo = (tokens) => client.fetchUserInfo(config, tokens.access_token, said.claims.sub);
said.userinfo = await userinfo(first);

const refreshed = await client.refreshTokenGrant(config, first.refresh_token);
said.refreshed = { sub: refreshed.claims().sub, rotated: refreshed.refresh_token !== first.refresh_token };
if (given.client_secret) said.active = (await client.tokenIntrospection(config, refreshed.access_token)).active;
await client.tokenRevocation(config, refreshed.refresh_token);
said.revoked = [await refusal(userinfo(refreshed)), await refusal(client.refreshTokenGrant(config, refreshed.refresh_token))];

const second = await signIn("form_post");
const logout = { id_token_hint: second.id_token, post_logout_redirect_uri: given.after_logout, state: "bye" };
said.sentTo = (await open(client.buildEndSessionUrl(config, logout))).headers.get("location");
said.signedOut = [await refusal(userinfo(second)), await refusal(client.refreshTokenGrant(config, second.refresh_token))];
console.log(JSON.stringify(said));
