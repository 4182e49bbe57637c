// While mail waits, ask the Planet something each minute: any request sends what is due.

import { request } from "./edge.js";

setInterval(() => request("me").catch(() => {}), 60000);
