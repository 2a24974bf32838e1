import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { cInt, libc } from "./libc.js";

const [SCHED_RR, SCHED_RESET_ON_FORK] = [2, 0x40000000];

/** Names one process for good: a pid alone is used again, after a reboot at the latest. */
export interface ProcessId {
  readonly pid: number;
  /** The boot and the clock tick in which it started. */
  readonly birth: string;
}

const POLL_MS = 10;
const KILL_WAIT_MS = 10_000;

let bootId: string | undefined;

/** The state and, 19 fields on, the start time. The name before them may hold anything, and is left out. */
function statusFields(pid: number): string[] | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    return stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  } catch {
    return undefined;
  }
}

/** By a signal, as SIGSTOP. */
export function isStopped({ pid }: ProcessId): boolean {
  return statusFields(pid)?.[0] === "T";
}

/** Undefined if the process has ended. */
export function identify(pid: number): ProcessId | undefined {
  const fields = statusFields(pid);
  if (!fields || fields[0] === "Z" || fields[0] === "X") return undefined;
  bootId ??= readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  return { pid, birth: `${bootId}/${fields[19]}` };
}

export function isAlive(id: ProcessId): boolean {
  return identify(id.pid)?.birth === id.birth;
}

/** Gives a process's first thread, and nothing that it starts, the lowest real-time priority. False if refused. */
export function runInRealTime(pid: number): boolean {
  return libc().setScheduler(pid, SCHED_RR | SCHED_RESET_ON_FORK, cInt(1)) === 0;
}

/** A negative pid is a process group. One that has just ended is no error. */
export function sendSignal(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (!(error instanceof Error && "code" in error && error.code === "ESRCH")) throw error;
  }
}

/** Asks a process to end, kills it after `graceMs`, and returns once it is gone. */
export async function terminate(id: ProcessId, graceMs: number): Promise<void> {
  if ((await endsOn(id, "SIGTERM", graceMs)) || (await endsOn(id, "SIGKILL", KILL_WAIT_MS))) return;
  throw new Error(`process ${id.pid} does not end, even on SIGKILL`);
}

async function endsOn(id: ProcessId, signal: NodeJS.Signals, withinMs: number): Promise<boolean> {
  if (isAlive(id)) sendSignal(id.pid, signal);
  // A stopped process would not handle the signal.
  if (isAlive(id)) sendSignal(id.pid, "SIGCONT");
  const deadline = performance.now() + withinMs;
  while (isAlive(id) && performance.now() < deadline) await sleep(POLL_MS);
  return !isAlive(id);
}
