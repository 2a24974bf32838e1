import { HeldUp, reportOf, type Schedulers } from "#libs/air";
import type { Clock } from "#libs/clock";
import { causeOf } from "#libs/rpc";
import { loadSchedulers } from "#libs/scheduler-modules";
import { Recording, type Report } from "../measure/recording.js";
import type { Mode, Session } from "../mode.js";
import { keysForResults } from "../plan/cargo.js";
import { type Change, graceMs, type Plan } from "../plan/plan.js";
import { Pacer } from "./pacer.js";
import { SimulatedTestbed } from "./simulated-testbed.js";
import { startSource } from "./sources.js";
import { TCP_MODEL_NOTE } from "./tcp-model.js";

/** Nodes enter a few at a time, with pauses in which the cell's allowance for entry recovers. Idle time costs nothing. */
const ENTRY = { nodes: 16, pauseMs: 1000 } as const;
const SET_UP_STEP_MS = 50;
const SET_UP_LIMIT_MS = 600_000;

export const simulation: Mode = {
  name: "simulate",
  check(plan, source) {
    const [command] = plan.commands;
    if (command)
      throw source.fault(
        ["traffic", command.traffic],
        'a command cannot be simulated; use "airslice run", or remove it',
      );
    const [kept] = keysForResults(plan.cargo);
    if (kept)
      throw source.fault([kept], 'a simulation has no files and no real packets; use "airslice run", or remove it');
  },
  open: (session, use) => use({ versions: {}, perform: (plan) => simulate(plan, session) }),
};

/** A run that the time limit for modules cut off through no fault of theirs starts again, and gives the same results. */
async function simulate(plan: Plan, { signal, onProgress }: Session): Promise<Recording> {
  const schedulers = await schedulersOf(plan, signal);
  let heldUpAtMs: number | undefined;
  for (;;) {
    const testbed = new SimulatedTestbed(plan, schedulers);
    const { clock, network } = testbed;
    try {
      return await attempt(plan, testbed, new Pacer(clock, network, signal, heldUpAtMs));
    } catch (error) {
      if (!(error instanceof HeldUp) || clock.nowMs() === heldUpAtMs) throw error;
      heldUpAtMs = clock.nowMs();
      onProgress({ kind: "restart", message: `The run starts again: ${error.message}` });
    }
  }
}

async function attempt(plan: Plan, testbed: SimulatedTestbed, pacer: Pacer): Promise<Recording> {
  const { clock, network } = testbed;
  const apply = (change: Change): void => {
    try {
      testbed.apply(change);
    } catch (error) {
      throw change.fault(causeOf(error));
    }
  };
  const settle = async (isDone: () => boolean): Promise<void> => {
    const limitMs = clock.nowMs() + SET_UP_LIMIT_MS;
    while (!isDone()) {
      if (clock.nowMs() > limitMs)
        throw new Error("the flows were not set up in ten minutes; give their slices more airtime");
      await pacer.advanceTo(clock.nowMs() + SET_UP_STEP_MS);
    }
  };

  for (let first = 0; first < plan.nodes.length; first += ENTRY.nodes) {
    const nodes = plan.nodes.slice(first, first + ENTRY.nodes).map((node) => testbed.nodeOf(node));
    for (const node of nodes) network.join(node);
    await settle(() => nodes.every(({ isUp }) => isUp));
    clock.advance(ENTRY.pauseMs);
  }
  for (const change of plan.setUp) apply(change);
  await settle(() => network.cells.every(({ flows }) => [...flows.values()].every(({ established }) => established)));

  const zeroMs = clock.nowMs();
  const own: Clock = { nowMs: () => clock.nowMs() - zeroMs, after: (delayMs, action) => clock.after(delayMs, action) };
  const advanceTo = (ms: number): Promise<void> => pacer.advanceTo(zeroMs + ms);
  const reports = (): Map<string, Report> => new Map(network.cells.map((cell) => [cell.name, reportOf(cell)]));
  const recording = new Recording(plan);
  if (plan.streams.some(({ type }) => type === "tcp")) recording.notes.add(TCP_MODEL_NOTE);
  for (const { name, image } of plan.slices)
    if (image) recording.notes.add(`Nothing runs in a simulated slice, so the image of ${name} plays no part.`);
  if (plan.cargo.files.size > 0 || plan.nodes.some(({ image }) => image))
    recording.notes.add("Nothing runs in a simulated node, so images and files play no part.");
  for (const stream of plan.streams)
    startSource(own, testbed.nodeOf(stream.node), stream, recording.logOf(stream), plan.backhaulMs);
  for (const { atMs, sample, changes } of plan.moments) {
    await advanceTo(atMs);
    if (atMs === 0 || sample !== undefined) recording.read(reports(), sample, ({ name }) => name);
    if (changes.some(({ kind }) => kind === "cell")) recording.noteFaults(reports(), atMs);
    for (const change of changes) apply(change);
  }
  await advanceTo(plan.durationMs + graceMs(plan));
  return recording;
}

async function schedulersOf({ setUp, moments }: Plan, signal: AbortSignal): Promise<Map<string, Schedulers>> {
  const loaded = new Map<string, Schedulers>();
  for (const change of [...setUp, ...moments.flatMap(({ changes }) => changes)]) {
    if (change.kind !== "cell") continue;
    const { scheduler } = change.cell.site;
    if (loaded.has(scheduler)) continue;
    const refuse = (error: unknown): Promise<never> =>
      Promise.reject(signal.aborted ? error : change.fault(causeOf(error)));
    loaded.set(scheduler, await loadSchedulers(scheduler, signal).catch(refuse));
  }
  return loaded;
}
