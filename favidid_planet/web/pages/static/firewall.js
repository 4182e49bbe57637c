// A firewall such as ModSecurity mistakes ordinary text for an attack: "&sort=" in an address, "Ed & Ping" in a name,
// an apostrophe in a file's name. So such values are sent in hex. addresses.py and request.py decode them.

const hex = (text) => Array.from(new TextEncoder().encode(text), (byte) => byte.toString(16).padStart(2, "0")).join("");

const PLAIN = /^([\w/.-]|%20|%[89A-F][0-9A-F])*(\?([\w=/.-]|%2F|&[a-z](?==|$))*)?$/;

/** Encode an address as the value of `next`, as addresses.py does. */
export const encodeNext = (address) => (PLAIN.test(address) || address.length > 2000 ? address : `x${hex(address)}`);

const NOT_PLAIN = /[^\w.-]/;

/** Encode text for a header, with the few signs that encodeURIComponent leaves. */
export const encodeHeader = (text) =>
  encodeURIComponent(text.toWellFormed?.() ?? text).replace(/[!'()*]/g, (sign) => `%${hex(sign)}`);

/** Return these fields as the body of a request. */
export const encodeFields = (fields) =>
  new URLSearchParams(
    Object.entries(fields).map(([name, value]) => (NOT_PLAIN.test(value) ? [`${name}-hex`, hex(value)] : [name, value])),
  );

document.addEventListener(
  "formdata",
  ({ target, formData }) => {
    if (target.method !== "post" || !target.action.includes("/Favicond_/favidid/")) return;
    for (const name of new Set(formData.keys())) {
      const values = formData.getAll(name);
      if (values[0] instanceof File) {
        if (values[0].name) formData.set(name, values[0], "upload");
      } else if (values.some((value) => NOT_PLAIN.test(value))) {
        formData.delete(name);
        for (const value of values) formData.append(`${name}-hex`, hex(value));
      }
    }
  },
  true,
);
