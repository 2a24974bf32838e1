import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import type { RunningTestbed } from "#libs/home";
import { CONTENT_SECURITY_POLICY, findAsset } from "./assets.js";
import { HttpRefusal, requireOwnOrigin, sendJson } from "./http.js";

const HEADERS = {
  "content-security-policy": CONTENT_SECURITY_POLICY,
  "cache-control": "no-store",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

export function serveConsole(testbed: RunningTestbed, ownName: string): RequestListener {
  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    requireOwnOrigin(request, ownName);
    const [path = ""] = (request.url ?? "").split("?");
    // gRPC is loaded on first use, so that the console takes little from a testbed that is starting.
    if (path.startsWith("/api/")) return (await import("./routes.js")).route(testbed, path, request, response);
    const asset = ["GET", "HEAD"].includes(request.method ?? "") && findAsset(path);
    if (!asset) throw new HttpRefusal(404, "there is no such page; open /");
    response.writeHead(200, { "content-type": `${asset.type}; charset=utf-8` }).end(asset.content);
  }

  return (request, response) => {
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    answer(request, response).catch((error: unknown) => {
      if (response.destroyed) return;
      if (!(error instanceof HttpRefusal)) console.error(error);
      const refusal = error instanceof HttpRefusal ? error : new HttpRefusal(500, "the console failed; see its log");
      if (response.headersSent) response.destroy();
      else sendJson(response.setHeader("connection", "close"), refusal.status, { error: refusal.message });
    });
  };
}
