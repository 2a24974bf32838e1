import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import pMap from "p-map";

export const JOB_VARIABLE = "AIRSLICE_JOB";

export interface Process {
  readonly pid: number;
  readonly session: number;
  readonly jobId: string | undefined;
}

/**
 * Finds the processes of jobs among all. Each inherits its job's random id in its environment, which follows a daemon
 * and, unlike a pid, is never used again. One that has cleared its environment is known by its session's leader.
 */
export class ProcessTable {
  private next: Promise<Map<string, number[]>> | undefined;
  private last: Promise<unknown> = Promise.resolve();

  constructor(private readonly list: () => Promise<readonly Process[]>) {}

  /** Pids by job id. Those who ask together share one reading, which begins after they asked. */
  read(): Promise<Map<string, number[]>> {
    this.next ??= Promise.allSettled([this.last, nextTurn()]).then(() => {
      const reading = this.scan();
      [this.next, this.last] = [undefined, reading];
      return reading;
    });
    return this.next;
  }

  private async scan(): Promise<Map<string, number[]>> {
    const processes = await this.list();
    const tagged = new Map(processes.map(({ pid, jobId }) => [pid, jobId]));
    const byJob = new Map<string, number[]>();
    for (const { pid, session, jobId = tagged.get(session) } of processes) {
      if (jobId) byJob.set(jobId, [...(byJob.get(jobId) ?? []), pid]);
    }
    return byJob;
  }
}

/** Reads a /proc. */
export async function processesIn(folder: string): Promise<Process[]> {
  const pids = (existsSync(folder) ? await readdir(folder) : []).filter((name) => /^\d+$/.test(name));
  return (await pMap(pids, (pid) => inspect(folder, pid), { concurrency: 4 })).flat();
}

/** A script that lists a machine's processes for `parseProcesses`, with one fork: a slow guest has many of them. */
export const LIST_PROCESSES: string = `cd /proc || exit; exec 2>/dev/null
for pid in [0-9]*; do read -r stat <"$pid/stat" && set -- \${stat##*) } && echo "$pid $1 $4"; done
grep -aoH '${JOB_VARIABLE}=[0-9a-f-]*' [0-9]*/environ; :`;

export function parseProcesses(listed: string): Process[] {
  const jobIds = new Map(Array.from(listed.matchAll(/^(\d+)\/environ:\w+=(.*)$/gm), ([, pid, id]) => [pid, id]));
  return Array.from(listed.matchAll(/^(\d+) [^ZX] (\d+)$/gm), ([, pid, session]) => ({
    pid: Number(pid),
    session: Number(session),
    jobId: jobIds.get(pid),
  }));
}

/** Nothing for a process that has ended. Another user's environment cannot be read. */
async function inspect(folder: string, pid: string): Promise<Process[]> {
  const text = (name: string): Promise<string> => readFile(join(folder, pid, name), "latin1").catch(() => "");
  const stat = await text("stat");
  const [state, , , session] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  if (!session || state === "Z" || state === "X") return [];
  const tag = (await text("environ")).split("\0").find((entry) => entry.startsWith(`${JOB_VARIABLE}=`));
  return [{ pid: Number(pid), session: Number(session), jobId: tag?.slice(JOB_VARIABLE.length + 1) }];
}
