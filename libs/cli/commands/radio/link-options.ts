import type { Command } from "commander";
import type { Queue, QueueDiscipline } from "#libs/client";
import * as notation from "#libs/notation";
import { asArgument, decimal } from "../../arguments.js";

export interface QueueOptions {
  queue?: QueueDiscipline;
  queueSize?: ReturnType<typeof notation.queueSize>;
  ecn?: boolean;
  l4s?: number;
}

export interface DelayOptions {
  delay?: number;
  jitter?: number;
}

export const queueDiscipline = asArgument(notation.queueDiscipline);
export const milliseconds = decimal("ms", "20");
export const JITTER = [
  "--jitter <ms>",
  "vary each packet's delay evenly by up to this much, either way",
  milliseconds,
] as const;

/** All but --queue. */
export function withQueueDetails(command: Command): Command {
  return command
    .option("--queue-size <size>", "in packets, such as 100, or bytes, such as 64K", asArgument(notation.queueSize))
    .option("--ecn", "let CoDel mark ECN-capable packets instead of dropping them")
    .option("--l4s <ms>", "mark ECT(1) packets that have waited longer than this", decimal("ms", "10"));
}

export function withQueueOptions(command: Command, usual: string): Command {
  return withQueueDetails(command.option("--queue <kind>", `codel or tail-drop (default: ${usual})`, queueDiscipline));
}

/** Undefined if no option is given. */
export function queueOf({ queue, queueSize, ecn, l4s }: QueueOptions): Partial<Queue> | undefined {
  if (l4s === 0) throw new Error("an L4S threshold of 0 would mark every packet; give more, or leave it out");
  return (queue ?? queueSize ?? ecn ?? l4s) ? { discipline: queue, ...queueSize, ecn, l4sThresholdMs: l4s } : undefined;
}

export function withDelayOptions(command: Command): Command {
  return command.option("--delay <ms>", "the backhaul's delay, each way", milliseconds).option(...JITTER);
}
