import { setImmediate as nextTurn } from "node:timers/promises";
import type { Clock } from "#libs/clock";
import { FRAME_MS } from "#libs/ieee80216";
import { causeOf } from "#libs/rpc";
import { loadSchedulers, reportOf, type Schedulers } from "#services/radio-emulator";
import type { Mode } from "../conduct.js";
import { Recording } from "../measure/recording.js";
import { type Change, GRACE_MS, type Plan } from "../plan/plan.js";
import { SimulatedTestbed } from "./simulated-testbed.js";
import { startSource } from "./sources.js";
import { TCP_MODEL_NOTE } from "./tcp-model.js";

/** Nodes enter a few at a time, with pauses in which the cell's allowance for entry recovers. Idle time costs nothing. */
const ENTRY = { nodes: 16, pauseMs: 1000 } as const;
const SET_UP_LIMIT_MS = 600_000;
/** Virtual time passes in such steps, between which Ctrl-C is heard. */
const STEP_MS = 1000;

export const simulation: Mode = {
  name: "simulate",
  check(plan, source) {
    const [command] = plan.commands;
    if (command)
      throw source.fault(
        ["traffic", command.traffic],
        'a command cannot be simulated; use "airslice run", or remove it',
      );
  },
  session: (signal, use) => use({ versions: {}, perform: (plan) => simulate(plan, signal) }),
};

async function simulate(plan: Plan, signal: AbortSignal): Promise<Recording> {
  const testbed = new SimulatedTestbed(plan, await schedulersOf(plan));
  const { clock, network } = testbed;
  const apply = (change: Change): void => {
    try {
      testbed.apply(change);
    } catch (error) {
      throw change.fault(causeOf(error));
    }
  };
  const settle = (isDone: () => boolean): void => {
    const limitMs = clock.nowMs() + SET_UP_LIMIT_MS;
    while (!isDone()) {
      if (clock.nowMs() > limitMs)
        throw new Error("the flows were not set up in ten minutes; give their slices more airtime");
      clock.advance(10 * FRAME_MS);
    }
  };

  for (let first = 0; first < plan.nodes.length; first += ENTRY.nodes) {
    const nodes = plan.nodes.slice(first, first + ENTRY.nodes).map((node) => testbed.nodeOf(node));
    for (const node of nodes) network.join(node);
    settle(() => nodes.every(({ isUp }) => isUp));
    clock.advance(ENTRY.pauseMs);
  }
  for (const change of plan.setUp) apply(change);
  settle(() => network.cells.every(({ flows }) => [...flows.values()].every(({ established }) => established)));

  const zeroMs = clock.nowMs();
  const own: Clock = { nowMs: () => clock.nowMs() - zeroMs, after: (delayMs, action) => clock.after(delayMs, action) };
  const advanceTo = async (ms: number): Promise<void> => {
    while (own.nowMs() < ms - 1e-6) {
      clock.advance(Math.min(STEP_MS, ms - own.nowMs()));
      await nextTurn();
      signal.throwIfAborted();
    }
  };
  const recording = new Recording(plan);
  if (plan.streams.some(({ type }) => type === "tcp")) recording.notes.add(TCP_MODEL_NOTE);
  for (const { name, image } of plan.slices)
    if (image) recording.notes.add(`Nothing runs in a simulated slice, so the image of ${name} plays no part.`);
  for (const stream of plan.streams) startSource(own, testbed.nodeOf(stream.node), stream, recording.logOf(stream));
  for (const { atMs, sample, changes } of plan.moments) {
    await advanceTo(atMs);
    if (atMs === 0 || sample !== undefined)
      recording.read(new Map(network.cells.map((cell) => [cell.name, reportOf(cell)])), sample, ({ name }) => name);
    for (const change of changes) apply(change);
  }
  await advanceTo(plan.durationMs + GRACE_MS);
  return recording;
}

async function schedulersOf({ setUp, moments }: Plan): Promise<Map<string, Schedulers>> {
  const loaded = new Map<string, Schedulers>();
  for (const change of [...setUp, ...moments.flatMap(({ changes }) => changes)]) {
    if (change.kind !== "cell") continue;
    const { scheduler } = change.cell.site;
    loaded.set(
      scheduler,
      await loadSchedulers(scheduler).catch((error) => Promise.reject(change.fault(causeOf(error)))),
    );
  }
  return loaded;
}
