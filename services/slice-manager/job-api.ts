import { createHash } from "node:crypto";
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { type SliceRecord, sliceJobApi } from "#libs/contracts";
import { ContainerJobs, jobCommandOf } from "#libs/jobs";
import type { CommandOutput, ContainerCommand } from "#libs/linux";
import { notNow } from "#libs/refusals";
import { type Api, api, type Caller, serveExec } from "#libs/service-kit";
import type { Hosts } from "./hosts/hosts.js";
import type { SliceRegistry } from "./slice-registry.js";

/** `folder` holds the jobs' records, in a folder for each start of each slice. */
export function sliceJobService(registry: SliceRegistry, hosts: Hosts, folder: string): Api {
  function keyOf(slice: SliceRecord): string {
    const incarnation = hosts.find(slice)?.incarnation(slice);
    return incarnation ? `${slice.id}.${createHash("sha256").update(incarnation).digest("hex").slice(0, 12)}` : "";
  }

  function running(name: string, caller: Caller): string {
    const slice = registry.find(name, caller);
    const key = keyOf(slice);
    if (key) return key;
    throw notNow(
      "NOT_RUNNING",
      `slice ${slice.name} is not running; start it with "airslice slice start ${slice.name}"`,
    );
  }

  function forgetStopped(): void {
    if (!existsSync(folder) || hosts.all.some(({ fault }) => fault)) return;
    const keys = new Set(registry.all().map(keyOf));
    for (const key of readdirSync(folder))
      if (!keys.has(key)) rmSync(join(folder, key), { recursive: true, force: true });
  }

  const jobs = new ContainerJobs(folder, (key) => {
    const slice = registry.get(key.replace(/\..*/, ""));
    if (!slice || keyOf(slice) !== key) throw notNow("NOT_RUNNING", 'the slice has stopped; see "airslice slice list"');
    return {
      exec: (command) => hosts.of(slice).exec(slice, command),
      fault: (cause) => notNow("SLICE_FAULT", `the shell of slice ${slice.name} failed (${cause}); stop and start it`),
    };
  });

  return api(sliceJobApi.SliceJobServiceDefinition, "user", {
    async startSliceJob({ slice, command }, { caller }) {
      forgetStopped();
      return { job: await jobs.start(running(slice, caller), caller.id, command) };
    },
    execSliceJob(requests, { caller, signal }) {
      const exec = (key: string, command: ContainerCommand): AsyncIterable<CommandOutput> =>
        jobs.run(key, caller.id, jobCommandOf(command), command);
      return serveExec(requests, signal, { exec }, (slice) => running(slice, caller));
    },
    listSliceJobs: async ({ slice }, { caller }) => ({ jobs: await jobs.list(running(slice, caller), caller.id) }),
    async *waitSliceJobs({ slice, pattern }, { caller, signal }) {
      const ended = await jobs.wait(running(slice, caller), caller.id, pattern, signal);
      signal.throwIfAborted();
      yield { jobs: ended };
    },
    killSliceJobs: async ({ slice, pattern, onlyFirst }, { caller }) => ({
      jobs: await jobs.kill(running(slice, caller), caller.id, pattern, onlyFirst),
    }),
  });
}
