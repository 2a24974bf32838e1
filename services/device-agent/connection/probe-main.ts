import { get as getHttp } from "node:http";
import { get as getHttps } from "node:https";

// One GET, for `probeFrom`, which runs this in a node's network namespace. Prints the outcome as JSON.

const TIMEOUT_MS = 5000;
const url: string = process.argv[2] ?? "";

function finish(outcome: { status: number; detail: string }): void {
  process.stdout.write(JSON.stringify(outcome), () => process.exit(0));
}

const get = url.startsWith("https:") ? getHttps : getHttp;
get(url, { signal: AbortSignal.timeout(TIMEOUT_MS) }, ({ statusCode = 0, headers }) =>
  finish({ status: statusCode, detail: headers.location?.slice(0, 200) ?? "" }),
).on("error", (error) => finish({ status: 0, detail: error.name === "AbortError" ? "timed out" : error.message }));
