import { setMaxListeners } from "node:events";
import { release } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, type Testbed } from "#libs/client";
import { Home } from "#libs/home";
import { withPrivateTestbedProcess } from "#libs/launcher";
import { causeOf } from "#libs/rpc";
import { timeText } from "../file/values.js";
import { Recording } from "../measure/recording.js";
import type { Mode } from "../mode.js";
import type { Change, Plan } from "../plan/plan.js";
import { Lease } from "./lease.js";
import { prepareTraffic, type Timebase } from "./real-traffic.js";

/** From the cue to time 0, for the cue to reach every program, and the last flows to be set up. */
const LEAD_MS = 300;
const LATE_MS = 250;

export function onTestbed(given: Testbed | "private" | undefined): Mode {
  if (given !== undefined && given !== "private" && typeof given !== "object")
    throw new Error(`${JSON.stringify(given)} is no testbed; give "private", or what connect() returns`);
  const chosen = given ?? (new Home().runningTestbed() ? undefined : "private");
  return {
    name: "run",
    async open({ signal: interrupted, onProgress }, use) {
      const useTestbed = (testbed: Testbed, signal: AbortSignal): Promise<void> =>
        use({ versions: { linux: release() }, perform: (plan) => run(testbed, plan, signal) });
      if (chosen === "private") {
        onProgress({ kind: "testbed", message: "Starting a private testbed" });
        await withPrivateTestbedProcess(interrupted, useTestbed);
      } else {
        const testbed = chosen ?? connect();
        await useTestbed(testbed, interrupted).finally(() => chosen ?? testbed.close());
      }
    },
  };
}

async function run(testbed: Testbed, plan: Plan, outer: AbortSignal): Promise<Recording> {
  const lease = new Lease(testbed, plan);
  const over = new AbortController();
  const signal = AbortSignal.any([outer, over.signal]);
  setMaxListeners(0, signal);
  let recording: Recording;
  try {
    await lease.take(signal);
    recording = await perform(testbed, lease, plan, signal);
  } catch (error) {
    over.abort();
    const cause = causeOf(outer.aborted ? outer.reason : error);
    const also = await lease.giveBack().then(
      () => "",
      (failure) => `; and ${causeOf(failure)}`,
    );
    throw new Error(cause + also, { cause: error });
  }
  await lease.giveBack();
  return recording;
}

async function perform(testbed: Testbed, lease: Lease, plan: Plan, signal: AbortSignal): Promise<Recording> {
  const recording = new Recording(plan);
  if (lease.neighbours.length > 0)
    recording.notes.add(`Other slices shared the cells, and may have taken airtime: ${lease.neighbours.join(", ")}.`);
  const apply = async (changes: readonly Change[]): Promise<void> => {
    for (const change of changes) {
      signal.throwIfAborted();
      await lease.apply(change).catch((error) => Promise.reject(change.fault(causeOf(error))));
    }
  };
  await apply(plan.setUp);
  const performers = await prepareTraffic({ testbed, recording, signal, ipsOf: (node) => lease.ipsOf(node) });

  const zeroUnixMs = Date.now() + LEAD_MS;
  const nowMs = (): number => Date.now() - zeroUnixMs;
  const timebase: Timebase = { zeroUnixMs, until: (ms) => sleep(Math.max(0, ms - nowMs()), undefined, { signal }) };
  // Samples and changes go side by side, so that a slow change delays no sample.
  const takeSamples = async (): Promise<void> => {
    for (const { atMs, sample } of plan.moments) {
      if (atMs > 0 && sample === undefined) continue;
      await timebase.until(atMs);
      recording.read(await lease.reports(), sample, (slice) => lease.idOf(slice));
    }
  };
  const makeChanges = async (): Promise<void> => {
    for (const { atMs, changes } of plan.moments.filter((moment) => moment.changes.length > 0)) {
      await timebase.until(atMs);
      if (changes.some(({ kind }) => kind === "cell")) recording.noteFaults(await lease.reports(), atMs);
      await apply(changes);
      if (nowMs() - atMs > LATE_MS)
        recording.notes.add(`The changes at ${timeText(atMs)} were complete only ${nowMs() - atMs} ms later.`);
    }
  };
  const changing = makeChanges();
  // Whatever fails, a change that is under way must be over before the clean-up undoes it.
  lease.waitFor(changing);
  await Promise.all([takeSamples(), changing, ...performers.map((performer) => performer(timebase))]);
  return recording;
}
