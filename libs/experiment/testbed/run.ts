import { setMaxListeners } from "node:events";
import { release } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, readProfile, type Testbed } from "#libs/client";
import { Home } from "#libs/home";
import { withPrivateTestbedProcess } from "#libs/launcher";
import { causeOf } from "#libs/rpc";
import { timeText } from "../file/values.js";
import { Recording } from "../measure/recording.js";
import type { Mode, Shelf } from "../mode.js";
import type { Change, Plan } from "../plan/plan.js";
import { Porter } from "./cargo.js";
import type { Site } from "./launch.js";
import { Lease } from "./lease.js";
import { noteLostPackets } from "./lost-packets.js";
import type { Performer, Timebase } from "./performers.js";
import { prepareTraffic } from "./real-traffic.js";

/** From the cue to time 0, for the cue to reach every program, and the last flows to be set up. */
const LEAD_MS = 300;
const LATE_MS = 250;
/** Long traces are sent this far ahead of their changes. */
const PREPARE_MS = 30_000;

/** How long a run that has failed may take to save its files. */
const RESCUE_MS = 30_000;

export function onTestbed(given: Testbed | "private" | undefined, name: string): Mode {
  if (given !== undefined && given !== "private" && typeof given !== "object")
    throw new Error(`${JSON.stringify(given)} is no testbed; give "private", or what connect() returns`);
  const chosen = given ?? ((readProfile() ?? new Home().runningTestbed()) ? undefined : "private");
  return {
    name: "run",
    async open({ plans, signal: interrupted, onProgress }, use) {
      const useTestbed = (testbed: Testbed, signal: AbortSignal): Promise<void> =>
        use({
          versions: { linux: release() },
          perform: (plan, shelf) => run({ testbed, lease: new Lease(testbed, plan, { name }), signal }, plan, shelf),
        });
      if (chosen === "private") {
        onProgress({ kind: "testbed", message: "Starting a private testbed" });
        const images = plans.flatMap(({ slices, nodes }) => [...slices, ...nodes].flatMap(({ image }) => image ?? []));
        await withPrivateTestbedProcess({ signal: interrupted, images: [...new Set(images)] }, useTestbed);
      } else {
        const testbed = chosen ?? connect();
        await useTestbed(testbed, interrupted).finally(() => chosen ?? testbed.close());
      }
    },
  };
}

async function run({ testbed, lease, signal: outer }: Site, plan: Plan, shelf: Shelf | undefined): Promise<Recording> {
  const over = new AbortController();
  const ended = AbortSignal.any([outer, lease.ended]);
  const signal = AbortSignal.any([ended, over.signal]);
  setMaxListeners(0, signal);
  const site = { testbed, lease, signal };
  const recording = new Recording(plan);
  const porter = new Porter(testbed, lease, plan, recording.notes);
  let hasBegun = false;
  try {
    await lease.take(signal);
    await applyAll(site, plan.setUp);
    await porter.deliver(signal);
    const performers = await prepareTraffic({ ...site, recording });
    const soon = plan.moments.filter(({ atMs }) => atMs <= PREPARE_MS).flatMap(({ changes }) => changes);
    await lease.prepare(soon, signal);
    const endCaptures = shelf && (await porter.capture(shelf, signal));
    hasBegun = true;
    await perform(site, recording, performers);
    await endCaptures?.();
    await noteLostPackets(site, recording);
    if (shelf) await porter.collect(shelf, signal);
    signal.throwIfAborted();
  } catch (error) {
    const cause = causeOf(ended.aborted ? ended.reason : error);
    over.abort();
    if (hasBegun && shelf) await porter.collect(shelf, AbortSignal.timeout(RESCUE_MS));
    const also = await lease.giveBack().then(
      () => "",
      (failure) => `; and ${causeOf(failure)}`,
    );
    throw new Error(cause + also, { cause: error });
  }
  over.abort();
  await lease.giveBack().catch((error) => recording.notes.add(`Warning: ${causeOf(error)}.`));
  return recording;
}

export async function applyAll({ lease, signal }: Site, changes: readonly Change[], unixMs?: number): Promise<void> {
  for (const change of changes) {
    signal.throwIfAborted();
    await lease.apply(change, unixMs).catch((error) => Promise.reject(change.fault(causeOf(error))));
  }
}

async function perform(site: Site, recording: Recording, performers: readonly Performer[]): Promise<void> {
  const { lease, signal } = site;
  const { plan } = recording;
  const zeroMs = Date.now() + LEAD_MS;
  const nowMs = (): number => Date.now() - zeroMs;
  const timebase: Timebase = {
    zeroUnixMs: zeroMs + lease.clockOffsetMs,
    nowMs,
    until: (ms) => sleep(Math.max(0, ms - nowMs()), undefined, { signal }),
  };
  // Samples and changes go side by side, so that a slow change delays no sample.
  const takeSamples = async (): Promise<void> => {
    for (const { atMs, sample } of plan.moments) {
      if (atMs > 0 && sample === undefined) continue;
      await timebase.until(atMs);
      recording.read(await lease.reports(), sample, (slice) => lease.idOf(slice));
    }
  };
  const changing = plan.moments.filter(({ changes }) => changes.length > 0);
  const prepareChanges = async (): Promise<void> => {
    for (const { atMs, changes } of changing.filter((moment) => moment.atMs > PREPARE_MS)) {
      await timebase.until(atMs - PREPARE_MS);
      await lease.prepare(changes, signal);
    }
  };
  const makeChanges = async (): Promise<void> => {
    for (const { atMs, changes } of changing) {
      // The first channels wait for time 0 in the emulator, so that no packet passes before them.
      const early = atMs === 0 ? changes.filter(({ kind }) => kind === "channel") : [];
      const unixMs = timebase.zeroUnixMs + atMs;
      await applyAll(site, early, unixMs);
      await timebase.until(atMs);
      if (changes.some(({ kind }) => kind === "cell")) recording.noteFaults(await lease.reports(), atMs);
      await applyAll(site, atMs === 0 ? changes.filter(({ kind }) => kind !== "channel") : changes, unixMs);
      if (nowMs() - atMs > LATE_MS)
        recording.notes.add(`The changes at ${timeText(atMs)} were complete only ${nowMs() - atMs} ms later.`);
    }
  };
  await Promise.all([takeSamples(), prepareChanges(), makeChanges(), ...performers.map((one) => one(timebase))]);
}
