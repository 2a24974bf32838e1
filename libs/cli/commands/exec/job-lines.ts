import type { jobApi } from "#libs/client";

export function jobLines(jobs: readonly jobApi.Job[]): string {
  const lines = jobs.map(({ command, running, exitStatus, log }) => {
    const state = running ? "running" : exitStatus === undefined ? "killed" : `exit status ${exitStatus}`;
    return `${JSON.stringify(command)}: ${state}${log && `; its output is in ${log}`}`;
  });
  return lines.join("\n");
}

/** The signals that end a wait for jobs: none without --timeout. */
export function waitDeadline(timeout: number | undefined): AbortSignal[] {
  if (timeout === undefined) return [];
  if (timeout > 0 && timeout < 2e6) return [AbortSignal.timeout(Math.ceil(1000 * timeout))];
  throw new Error("--timeout is out of range; give over 0 and under 2000000 s");
}

export function stillRunning(pattern: string, timeout: number | undefined): Error {
  return new Error(`${JSON.stringify(pattern)} has not ended after ${timeout} s; wait longer, or kill it`);
}
