// Derives an Ed25519 public key from its seed (RFC 8032, section 5.1.5). Signing stays in WebCrypto.
//
// WebCrypto has no call for this. Exporting an imported key would give it, but Firefox 137 to 141 cannot export one,
// and WebKitGTK imports a seed that starts with a zero byte only together with its public key.

const P = 2n ** 255n - 19n;
const D = 0x52036cee2b6ffe738cc740797779e89800700a4d4141d8ab75eb4dca135978a3n;
const BASE_X = 0x216936d3cd6e53fec0a4e231fdd6dc5c692cc7609525a7b2c9562d608f25d51an;
const BASE_Y = 0x6666666666666666666666666666666666666666666666666666666666666658n;

const mod = (number) => ((number % P) + P) % P;

/** Add two points in extended coordinates. The formula also doubles. */
function add([x1, y1, z1, t1], [x2, y2, z2, t2]) {
  const [a, b, c, d] = [(y1 - x1) * (y2 - x2), (y1 + x1) * (y2 + x2), 2n * D * t1 * t2, 2n * z1 * z2].map(mod);
  const [e, f, g, h] = [b - a, d - c, d + c, b + a];
  return [e * f, g * h, f * g, e * h].map(mod);
}

function invert(number) {
  let result = 1n;
  for (const bit of (P - 2n).toString(2)) result = mod(result * result * (bit === "1" ? number : 1n));
  return result;
}

export async function publicKeyOf(seed) {
  const scalar = new Uint8Array(await crypto.subtle.digest("SHA-512", seed));
  scalar[0] &= 248;
  scalar[31] = (scalar[31] & 127) | 64;
  const base = [BASE_X, BASE_Y, 1n, mod(BASE_X * BASE_Y)];
  let point = [0n, 1n, 1n, 0n];
  for (let bit = 254; bit >= 0; bit--) {
    const doubled = add(point, point);
    point = [doubled, add(doubled, base)][(scalar[bit >> 3] >> (bit & 7)) & 1]; // the same steps for either bit
  }
  const inverse = invert(point[2]);
  const encoded = mod(point[1] * inverse) | ((mod(point[0] * inverse) & 1n) << 255n);
  return Uint8Array.from({ length: 32 }, (_, index) => Number((encoded >> BigInt(8 * index)) & 255n));
}
