import { setMaxListeners } from "node:events";
import { release } from "node:os";
import { connect, readProfile, type Testbed } from "#libs/client";
import { Home } from "#libs/home";
import { withPrivateTestbedProcess } from "#libs/launcher";
import { causeOf } from "#libs/rpc";
import type { Job, Mode } from "../mode.js";
import { Porter } from "./cargo.js";
import type { Site } from "./launch.js";
import { Lease } from "./lease.js";
import { noteLostPackets } from "./lost-packets.js";
import { applyAll, PREPARE_MS, RealRun } from "./real-run.js";
import { prepareTraffic } from "./real-traffic.js";

/** Reading the cells more often would take too much of the machine. */
const MIN_INTERVAL_MS = 50;
/** How long a run that has failed may take to save its files. */
const RESCUE_MS = 30_000;

export function onTestbed(given: Testbed | "private" | undefined, name: string): Mode {
  if (given !== undefined && given !== "private" && typeof given !== "object")
    throw new Error(`${JSON.stringify(given)} is no testbed; give "private", or what connect() returns`);
  const chosen = given ?? ((readProfile() ?? new Home().runningTestbed()) ? undefined : "private");
  return {
    name: "run",
    check({ intervalMs }, source) {
      if (intervalMs < MIN_INTERVAL_MS)
        throw source.fault(["interval"], `with real packets, give at least ${MIN_INTERVAL_MS}ms`);
    },
    async open({ plans, signal: interrupted, onProgress }, use) {
      const useTestbed = (testbed: Testbed, signal: AbortSignal): Promise<void> =>
        use({
          versions: { linux: release() },
          perform: (job) => run({ testbed, lease: new Lease(testbed, job.plan, { name }), signal }, job),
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

async function run({ testbed, lease, signal: outer }: Site, { plan, shelf, begin }: Job): Promise<void> {
  const over = new AbortController();
  const ended = AbortSignal.any([outer, lease.ended]);
  const signal = AbortSignal.any([ended, over.signal]);
  setMaxListeners(0, signal);
  const site = { testbed, lease, signal };
  const { recording, pilot } = begin();
  const porter = new Porter(testbed, lease, plan, recording.notes);
  let hasBegun = false;
  try {
    await lease.take(signal);
    await applyAll(site, plan.setUp);
    await porter.deliver(signal);
    const performers = await prepareTraffic({ ...site, recording });
    const soon = plan.moments.filter(({ atMs }) => atMs <= PREPARE_MS).flatMap(({ changes }) => changes);
    await lease.prepare([...plan.start, ...soon], signal);
    const endCaptures = shelf && (await porter.capture(shelf, signal));
    hasBegun = true;
    await new RealRun(site, recording, pilot).perform(performers);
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
}
