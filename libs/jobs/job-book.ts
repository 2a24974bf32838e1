import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import type { jobApi } from "#libs/contracts";
import { readIfPresent } from "#libs/home";
import { JOB_VARIABLE, type ProcessTable } from "./process-table.js";

/** Up to twice as many are on record between two clean-ups. */
export const KEPT_ENDED = 64;
const GRACE_MS = 5000;
const POLL_MS = { first: 10, last: 250 };

const JobRecord = z.object({
  id: z.string(),
  user: z.string(),
  command: z.string(),
  log: z.string(),
  startedMs: z.number(),
});
export type JobRecord = z.infer<typeof JobRecord>;

/** Runs the command $1, and writes its exit status to the file $2. It outlasts a SIGTERM, to note what that did. */
export const JOB_SCRIPT = 'trap : TERM; /bin/sh -c "$1"; status=$?; echo $status >"$2"; exit $status';

export function jobEnvironment({ id }: JobRecord): Record<string, string> {
  return { [JOB_VARIABLE]: id };
}

/** Where jobs run: a node, or the user's own machine. */
export interface JobMachine {
  readonly processes: ProcessTable;
  signal(pids: readonly number[], signal: "SIGTERM" | "SIGKILL"): Promise<void>;
  /** What JOB_SCRIPT has written for each. */
  readStatuses(jobs: readonly JobRecord[]): Promise<readonly (string | undefined)[]>;
}

/** The jobs that were started on one machine. Only what is recorded here is ever waited for or killed. */
export class JobBook {
  constructor(
    readonly folder: string,
    private readonly machine: JobMachine,
  ) {}

  /** The caller then starts it, with `jobEnvironment`. */
  async record(user: string, command: string, logOf: (id: string) => string = () => ""): Promise<JobRecord> {
    await this.prune();
    const id = randomUUID();
    const job = { id, user, command, log: logOf(id), startedMs: performance.timeOrigin + performance.now() };
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    writeFileSync(this.file(job, "new"), JSON.stringify(job));
    renameSync(this.file(job, "new"), this.file(job, "json"));
    return job;
  }

  file({ id }: JobRecord, suffix: "new" | "json" | "status"): string {
    return join(this.folder, `${id}.${suffix}`);
  }

  /** Oldest first. */
  all(): JobRecord[] {
    return (existsSync(this.folder) ? readdirSync(this.folder) : [])
      .flatMap((name) => (name.endsWith(".json") && readIfPresent(join(this.folder, name))) || [])
      .map((text) => JobRecord.parse(JSON.parse(text)))
      .sort((a, b) => a.startedMs - b.startedMs);
  }

  matching(user: string, pattern: string): JobRecord[] {
    return this.all().filter((job) => job.user === user && job.command.includes(pattern));
  }

  async running(jobs: readonly JobRecord[]): Promise<JobRecord[]> {
    if (jobs.length === 0) return [];
    const pids = await this.machine.processes.read();
    return jobs.filter(({ id }) => pids.has(id));
  }

  async describe(jobs: readonly JobRecord[]): Promise<jobApi.Job[]> {
    if (jobs.length === 0) return [];
    const running = await this.running(jobs);
    const statuses = await this.machine.readStatuses(jobs);
    return jobs.map((job, index) => {
      const status = /^\d{1,3}$/.exec(statuses[index]?.trim() ?? "");
      const exitStatus = status ? Number(status[0]) : undefined;
      return { id: job.id, command: job.command, running: running.includes(job), exitStatus, log: job.log };
    });
  }

  /** False if the signal aborted first. */
  async wait(jobs: readonly JobRecord[], signal?: AbortSignal): Promise<boolean> {
    for (let pollMs = POLL_MS.first; !signal?.aborted; pollMs = Math.min(2 * pollMs, POLL_MS.last)) {
      // One reading can miss a process that forks and ends during it.
      if ((await this.running(jobs)).length === 0 && (await this.running(jobs)).length === 0) return true;
      await sleep(pollMs);
    }
    return false;
  }

  /** Returns those that it ended. */
  async kill(candidates: readonly JobRecord[], onlyFirst: boolean): Promise<jobApi.Job[]> {
    const jobs = (await this.running(candidates)).slice(0, onlyFirst ? 1 : undefined);
    if (jobs.length === 0) return [];
    // SIGKILL is repeated for what was forked as it came.
    for (const signal of ["SIGTERM", ...Array<"SIGKILL">(5).fill("SIGKILL")] as const) {
      const table = await this.machine.processes.read();
      const pids = jobs.flatMap(({ id }) => table.get(id) ?? []);
      if (pids.length > 0) await this.machine.signal(pids, signal);
      if (await this.wait(jobs, AbortSignal.timeout(signal === "SIGTERM" ? GRACE_MS : 1000)))
        return this.describe(jobs);
    }
    throw new Error("some processes do not end, even on SIGKILL");
  }

  private async prune(): Promise<void> {
    const all = this.all();
    if (all.length < 2 * KEPT_ENDED) return;
    const running = await this.running(all);
    for (const job of all.filter((found) => !running.includes(found)).slice(0, -KEPT_ENDED)) {
      for (const suffix of ["json", "status"] as const) rmSync(this.file(job, suffix), { force: true });
    }
  }
}
