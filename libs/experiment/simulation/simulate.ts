import { HeldUp } from "#libs/air";
import type { Recording } from "../measure/recording.js";
import type { Job, Mode, Session, Stage } from "../mode.js";
import { keysForResults } from "../plan/cargo.js";
import { changesOf, isTcp, type Plan } from "../plan/plan.js";
import { Pacer } from "./pacer.js";
import { SchedulerShelf } from "./scheduler-shelf.js";
import { SimulatedRun } from "./simulated-run.js";
import { SimulatedTestbed } from "./simulated-testbed.js";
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
  open: (session, use) => use(onSimulator(session)),
};

export function onSimulator(session: Session): Stage {
  return { versions: {}, perform: (job) => simulate(job, session) };
}

/** A run that the time limit for modules cut off through no fault of theirs starts again, and gives the same results. */
async function simulate({ plan, begin }: Job, { signal, onProgress }: Session): Promise<void> {
  const schedulers = new SchedulerShelf(signal);
  await schedulers.load(changesOf(plan));
  let heldUpAtMs: number | undefined;
  for (;;) {
    const testbed = new SimulatedTestbed(plan, schedulers.loaded);
    const { clock, network } = testbed;
    const pacer = new Pacer(clock, network, signal, heldUpAtMs);
    try {
      await setUp(plan, testbed, pacer);
      const { recording, pilot } = begin();
      noteLimits(recording);
      return await new SimulatedRun({ testbed, pacer, schedulers, pilot }, recording).perform();
    } catch (error) {
      if (!(error instanceof HeldUp) || clock.nowMs() === heldUpAtMs) throw error;
      heldUpAtMs = clock.nowMs();
      onProgress({ kind: "restart", message: `The run starts again: ${error.message}` });
    }
  }
}

async function setUp(plan: Plan, testbed: SimulatedTestbed, pacer: Pacer): Promise<void> {
  const { clock, network } = testbed;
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
  testbed.apply(plan.setUp);
  await settle(() => network.cells.every(({ flows }) => [...flows.values()].every(({ established }) => established)));
}

function noteLimits({ plan, notes }: Recording): void {
  if (plan.streams.some(isTcp)) notes.add(TCP_MODEL_NOTE);
  for (const { name, image } of plan.slices)
    if (image) notes.add(`Nothing runs in a simulated slice, so the image of ${name} plays no part.`);
  if (plan.cargo.files.size > 0 || plan.nodes.some(({ image }) => image))
    notes.add("Nothing runs in a simulated node, so images and files play no part.");
}
