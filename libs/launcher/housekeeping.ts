import { copyFileSync, readdirSync, statfsSync, statSync, truncateSync } from "node:fs";
import type { Home } from "#libs/home";
import { terminate } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import type { Supervisor } from "./supervisor.js";

/** The disk is looked at again before the fastest writer could have filled it. */
const PERIOD = { shortestMs: 250, longestMs: 10_000, fillBytesPerMs: 4 * 2 ** 20 };
const LOG_CHECK_MS = 10_000;
export const MAX_LOG_BYTES = 16 * 1024 * 1024;
const [FULL_BYTES, ROOMY_BYTES] = [4 * 2 ** 20, 8 * 2 ** 20];

/** Keeps the logs short, and NATS working after a full disk. */
export function keepHouse(home: Home, supervisor: Supervisor, signal: AbortSignal): void {
  let wasFull = false;
  let periodMs = PERIOD.shortestMs;
  let logCheckDueMs = 0;

  async function round(): Promise<void> {
    const { bavail, bsize } = statfsSync(home.root);
    periodMs = Math.min(Math.max((bavail * bsize) / PERIOD.fillBytesPerMs, PERIOD.shortestMs), PERIOD.longestMs);
    wasFull ||= bavail * bsize < FULL_BYTES;
    const nats = wasFull && bavail * bsize > ROOMY_BYTES ? home.recordedProcess("nats-server") : undefined;
    if (nats) {
      // A write that finds no room can stop JetStream, or hang it, until the server restarts.
      wasFull = false;
      supervisor.log("the disk has room again; restarting nats-server");
      await terminate(nats, 1000);
    }
    if (performance.now() < logCheckDueMs) return;
    logCheckDueMs = performance.now() + LOG_CHECK_MS - PERIOD.shortestMs;
    for (const log of readdirSync(home.path("logs")).map((name) => home.path("logs", name))) {
      if (!log.endsWith(".log") || statSync(log).size < MAX_LOG_BYTES) continue;
      copyFileSync(log, `${log}.1`);
      truncateSync(log);
    }
  }

  async function again(): Promise<void> {
    if (signal.aborted) return;
    await round().catch((error) => supervisor.log(`housekeeping failed: ${causeOf(error)}`));
    setTimeout(again, periodMs).unref();
  }
  setTimeout(again, periodMs).unref();
}
