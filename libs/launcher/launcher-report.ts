import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { connect, createServer } from "node:net";
import { json } from "node:stream/consumers";
import * as z from "zod/mini";
import type { Home } from "#libs/home";
import { socketFolder } from "#libs/linux";

const SOCKET = "launcher.sock";
const REPORT_MS = 3000;

/** What only the launcher can find out, measured when it is asked. */
const LauncherReport = z.object({
  /** By the name of a process. */
  answers: z.record(z.string(), z.boolean()),
  /** What the operator should know, though nothing is down. */
  warnings: z.array(z.string()),
});
export type LauncherReport = z.infer<typeof LauncherReport>;

export async function serveReports(home: Home, report: () => Promise<LauncherReport>, end: AbortSignal): Promise<void> {
  const server = createServer(async (socket) => socket.on("error", () => {}).end(JSON.stringify(await report())));
  await once(server.listen({ path: `${socketFolder(home.path("run"))}/${SOCKET}`, signal: end }), "listening");
}

/** Undefined if nothing listens, as under a launcher of release 0.1.0. */
export async function askLauncher(home: Home): Promise<LauncherReport | "silent" | undefined> {
  const [folder, signal] = [openSync(home.path("run"), "r"), AbortSignal.timeout(REPORT_MS)];
  try {
    return LauncherReport.parse(await json(connect({ path: `/proc/self/fd/${folder}/${SOCKET}`, signal })));
  } catch {
    return signal.aborted ? "silent" : undefined;
  } finally {
    closeSync(folder);
  }
}
