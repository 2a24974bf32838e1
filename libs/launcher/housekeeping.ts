import { copyFileSync, readdirSync, statfsSync, statSync, truncateSync } from "node:fs";
import type { Home } from "#libs/home";
import { terminate } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import type { Supervisor } from "./supervisor.js";

const PERIOD_MS = 250;
const LOG_CHECK_ROUNDS = 40;
const MAX_LOG_BYTES = 16 * 1024 * 1024;
const [FULL_BYTES, ROOMY_BYTES] = [4 * 2 ** 20, 8 * 2 ** 20];

/** Keeps the logs short, and NATS working after a full disk. */
export function keepHouse(home: Home, supervisor: Supervisor, signal: AbortSignal): void {
  let wasFull = false;
  let rounds = 0;

  async function round(): Promise<void> {
    const { bavail, bsize } = statfsSync(home.root);
    wasFull ||= bavail * bsize < FULL_BYTES;
    const nats = wasFull && bavail * bsize > ROOMY_BYTES ? home.recordedProcess("nats-server") : undefined;
    if (nats) {
      // A write that finds no room can stop JetStream, or hang it, until the server restarts.
      wasFull = false;
      supervisor.log("the disk has room again; restarting nats-server");
      await terminate(nats, 1000);
    }
    if (++rounds % LOG_CHECK_ROUNDS !== 0) return;
    for (const log of readdirSync(home.path("logs")).map((name) => home.path("logs", name))) {
      if (!log.endsWith(".log") || statSync(log).size < MAX_LOG_BYTES) continue;
      copyFileSync(log, `${log}.1`);
      truncateSync(log);
    }
  }

  const timer = setInterval(
    () => round().catch((error) => supervisor.log(`housekeeping failed: ${causeOf(error)}`)),
    PERIOD_MS,
  ).unref();
  signal.addEventListener("abort", () => clearInterval(timer));
}
