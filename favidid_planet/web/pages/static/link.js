// Reading the link that opened the sign-in page, however a mail app has mangled it.

const TOKEN_LENGTH = 43; // at least, for all but a few tokens

/** Return { kind, token } for a link, even one that is cut off, or null. */
export function readLink(hasNext) {
  const [, kind, rest] = location.hash.match(/^#(?:.*[&#?])?(invite|open)(?:=|%3D|%253D)(.*)/i) ?? [];
  if (!kind) return !hasNext && location.hash && "#invite".startsWith(location.hash) ? { kind: "invite", token: "" } : null;
  // What follows the token is a sentence's punctuation or an added query. A break inside it is a wrapped line.
  const [start] = rest.match(/^[0-9A-Za-z]*/);
  const [token] = (start.length < TOKEN_LENGTH ? rest.replace(/%20|%0D|%0A/gi, "") : start).match(/^[0-9A-Za-z]{0,200}/);
  return { kind: kind.toLowerCase(), token };
}

/** Return whether this is a browser inside another app, whose storage the person's own browser does not share. */
export function isInsideApp() {
  const agent = navigator.userAgent;
  const isBareOnIos = /iPhone|iPad/.test(agent) && !agent.includes("Safari/");
  return isBareOnIos || /; wv\)|FBA[NV]|FB_IAB|Instagram|GSA\/|Outlook|LinkedInApp|Line\/|MicroMessenger|Snapchat|YahooMail/.test(agent);
}
