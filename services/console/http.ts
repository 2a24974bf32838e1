import type { IncomingMessage, ServerResponse } from "node:http";
import { isIP } from "node:net";

const MAX_BODY_BYTES = 16 * 1024;

export class HttpRefusal extends Error {
  constructor(
    readonly status: number,
    cause: string,
  ) {
    super(cause);
  }
}

export function sendJson(response: ServerResponse, status: number, value: unknown): void {
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(value));
}

/**
 * DNS rebinding needs a host name that somebody else controls, so only addresses and our own names are served. The
 * port may differ from ours, as it does behind `ssh -L`.
 */
export function requireOwnOrigin({ headers: { host = "", origin } }: IncomingMessage, ownName: string): void {
  const [, name = "", ipv6 = name] = /^(?:([^:[\]]+)|\[(.+)\])(?::\d+)?$/.exec(host) ?? [];
  if (!["localhost", ownName.toLowerCase()].includes(name.toLowerCase()) && !isIP(ipv6)) {
    throw new HttpRefusal(421, 'the console does not answer to this host name; use the address in "airslice status"');
  }
  if (origin !== undefined && origin.replace(/^https?:\/\//, "") !== host) {
    throw new HttpRefusal(403, "the request comes from another site; use the console's own page");
  }
}

/** There is no cookie: a browser would send one with another site's requests, and to every port of the host. */
export function tokenOf({ headers }: IncomingMessage): string {
  const token = /^Bearer ([!-~]+)$/.exec(headers.authorization ?? "")?.[1];
  if (token) return token;
  throw new HttpRefusal(401, "the request has no token; log in");
}

export async function readJson(request: IncomingMessage): Promise<unknown> {
  if (!/^application\/json\b/.test(request.headers["content-type"] ?? "")) {
    throw new HttpRefusal(415, "the body is not marked as JSON; send application/json");
  }
  let text = "";
  for await (const chunk of request.setEncoding("utf8").iterator({ destroyOnReturn: false })) {
    text += chunk;
    if (text.length > MAX_BODY_BYTES)
      throw new HttpRefusal(413, `the body is too long; send ${MAX_BODY_BYTES} bytes at most`);
  }
  try {
    return JSON.parse(text);
  } catch {
    throw new HttpRefusal(400, "the body is not JSON; send one JSON object");
  }
}
