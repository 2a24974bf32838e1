import { type ChildProcess, type StdioOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import type { ExecResult, jobApi, nodeApi } from "#libs/client";
import { Home, readIfPresent } from "#libs/home";
import { JOB_SCRIPT, JobBook, type JobRecord, jobEnvironment, ProcessTable, processesIn } from "#libs/jobs";
import { label } from "./positions.js";

const processes = new ProcessTable(() => processesIn("/proc"));

/** The commands that this user has started on their own machine for one node, or for none. */
export class LocalJobs {
  private readonly book: JobBook;
  private readonly user = `${process.getuid?.()}`;

  constructor(position: nodeApi.Position | undefined) {
    this.book = new JobBook(new Home().path("jobs", position ? label(position) : "none"), {
      processes,
      async signal(pids, signal) {
        // Loaded on demand, because most commands must run without its native code.
        const { sendSignal } = await import("#libs/linux");
        for (const pid of pids) sendSignal(pid, signal);
      },
      readStatuses: async (jobs) => jobs.map((job) => readIfPresent(this.book.file(job, "status"))),
    });
  }

  /** As after a shell's "&", it writes where we do; but with `quiet`, never to standard output. */
  async start(command: string, quiet: boolean): Promise<jobApi.Job> {
    const [{ id }, child] = await this.spawn(command, ["ignore", quiet ? 2 : 1, 2], true);
    child.unref();
    return { id, command, running: true, log: "" };
  }

  /** Without `input`, it reads ours. */
  async run(command: string, capture: boolean, input?: AsyncIterable<Uint8Array>): Promise<ExecResult> {
    const output = capture ? "pipe" : "inherit";
    const [, child] = await this.spawn(command, [input ? "pipe" : "inherit", output, output], false);
    // A command need not read its input.
    if (input && child.stdin) pipeline(input, child.stdin).catch(() => {});
    const outputs = [child.stdout, child.stderr].map((stream) => (stream ? text(stream) : ""));
    await once(child, "close");
    const [stdout = "", stderr = ""] = await Promise.all(outputs);
    const exitStatus = child.signalCode ? 128 + constants.signals[child.signalCode] : (child.exitCode ?? 255);
    return { exitStatus, stdout, stderr };
  }

  list(): Promise<jobApi.Job[]> {
    return this.book.describe(this.matching(""));
  }

  /** Undefined if the signal aborted first. */
  async wait(pattern: string, signal: AbortSignal): Promise<jobApi.Job[] | undefined> {
    const jobs = this.matching(pattern);
    return (await this.book.wait(jobs, signal)) ? this.book.describe(jobs) : undefined;
  }

  kill(pattern: string, onlyFirst: boolean): Promise<jobApi.Job[]> {
    return this.book.kill(this.matching(pattern), onlyFirst);
  }

  private matching(pattern: string): JobRecord[] {
    const jobs = this.book.matching(this.user, pattern);
    if (jobs.length === 0 || process.platform === "linux") return jobs;
    throw new Error('only on Linux can the jobs of "node cmd" be found again; use "node cmd --wait"');
  }

  private async spawn(command: string, stdio: StdioOptions, detached: boolean): Promise<[JobRecord, ChildProcess]> {
    const job = await this.book.record(this.user, command);
    const env = { ...process.env, ...jobEnvironment(job) };
    const child = spawn("/bin/sh", ["-c", JOB_SCRIPT, "sh", command, this.book.file(job, "status")], {
      env,
      stdio,
      detached,
    });
    await once(child, "spawn");
    return [job, child];
  }
}
