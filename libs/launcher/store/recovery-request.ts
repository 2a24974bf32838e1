import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import type { Home } from "#libs/home";
import { DAMAGED, readSealed, writeSealed } from "./sealed-file.js";

// A store that others use is recovered by the launcher. `airslice recover` leaves it a note, and reads its report.

export const RecoveryReport = z.object({
  /** What was wrong with the store. */
  damage: z.array(z.string()),
  /** What was brought back. */
  recovered: z.array(z.string()),
  /** What could not be, and what to do about it. */
  lost: z.array(z.string()),
  /** How many there are now. */
  totals: z.record(z.string(), z.number()),
});
export type RecoveryReport = z.infer<typeof RecoveryReport>;

const requestFile = (home: Home): string => home.path("state", "recovery-requested");
export const reportFile = (home: Home): string => home.path("logs", "recovery.json");

export function requestRecovery(home: Home): void {
  mkdirSync(home.path("state"), { recursive: true, mode: 0o700 });
  writeFileSync(requestFile(home), "");
}

export function isRecoveryRequested(home: Home): boolean {
  return existsSync(requestFile(home));
}

export async function answerRecoveryRequest(home: Home, report: RecoveryReport): Promise<void> {
  await writeSealed(reportFile(home), report);
  rmSync(requestFile(home), { force: true });
}

/** Undefined if the launcher has not finished in time. */
export async function awaitRecovery(home: Home, withinMs: number): Promise<RecoveryReport | undefined> {
  for (const endMs = performance.now() + withinMs; isRecoveryRequested(home); await sleep(50))
    if (performance.now() > endMs) return undefined;
  const report = readSealed(reportFile(home), RecoveryReport);
  return report === DAMAGED ? undefined : report;
}
