import { setTimeout as sleep } from "node:timers/promises";
import { InvalidArgumentError, Option } from "commander";
import pMap from "p-map";
import type { nodeApi } from "#libs/contracts";
import { causeOf, reasonOf } from "#libs/rpc";
import { progress, type Result } from "../../action.js";
import { label } from "./positions.js";

const DEFAULT_PARALLEL = 64;
/** A user may have so many streams open. */
export const MAX_PARALLEL = 256;
const PROGRESS_MS = 2000;
const SLOW_DOWN_MS = 250;

/** How it went in one node: `fields` with --json, and otherwise `text`. */
export interface Outcome {
  readonly fields: object;
  readonly text: string;
  readonly failure?: string;
}

export interface FanOutOptions {
  readonly parallel: number;
}

export function parallelOption(): Option {
  return new Option("--parallel <n>", "how many nodes to work on at once")
    .default(DEFAULT_PARALLEL)
    .argParser((text) => {
      if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_PARALLEL) return Number(text);
      throw new InvalidArgumentError(`Give a whole number from 1 to ${MAX_PARALLEL}.`);
    });
}

/** A call over the user's rate is refused before it does anything, so it can be made again. */
async function attempt(work: () => Promise<Outcome>): Promise<Outcome> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (reasonOf(error) !== "TOO_MANY_CALLS") return { fields: {}, text: "", failure: causeOf(error) };
      await sleep(SLOW_DOWN_MS);
    }
  }
}

/**
 * Works on each node, or once on none for `undefined`. A node that fails holds up no other: its entry has the cause, and
 * the command fails at the end. `work` may be begun again for a node, but not once `finished` has heard of it.
 */
export async function fanOut<Target extends nodeApi.Position | undefined>(
  targets: readonly Target[],
  { parallel }: FanOutOptions,
  work: (target: Target) => Promise<Outcome>,
  finished?: (target: Target) => void,
): Promise<Result> {
  const several = targets.length > 1;
  const busy = new Set<Target>();
  let [done, told] = [0, -1];
  const tell = (): void => {
    if (!several || done === told) return;
    const waiting = [...busy].slice(0, 5).map(label).join(" ") + (busy.size > 5 ? " ..." : "");
    progress(`${done} of ${targets.length} nodes done${waiting && `; waiting for ${waiting}`}`);
    told = done;
  };
  const timer = setInterval(tell, PROGRESS_MS);
  const outcomes = await pMap(
    targets,
    async (target) => {
      busy.add(target);
      const outcome = await attempt(() => work(target));
      finished?.(target);
      busy.delete(target);
      done++;
      return { target, ...outcome };
    },
    { concurrency: parallel },
  );
  clearInterval(timer);
  if (told >= 0) tell();

  const lines = outcomes.flatMap(({ target, text, failure }) => {
    if (!several) return text || [];
    return (failure ? `failed: ${failure}` : text).match(/.+/g)?.map((line) => `${label(target)}: ${line}`) ?? [];
  });
  const [first, ...others] = outcomes.filter(({ failure }) => failure);
  const where = first?.target ? `node ${label(first.target)}: ` : "";
  return {
    value: outcomes.map(({ target, fields, failure }) => ({ ...target, ...fields, failure })),
    text: lines.join("\n"),
    failure: first && `${where}${first.failure}${others.length > 0 ? ` (and ${others.length} more failed)` : ""}`,
  };
}
