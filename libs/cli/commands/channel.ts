import type { Command } from "commander";
import type { Testbed } from "#libs/client";
import { type Result, testbedAction } from "../action.js";
import { decimal } from "../arguments.js";
import { count } from "../text.js";
import { findNodes } from "./node.js";

export function addChannelCommands(program: Command): void {
  program
    .command("channel")
    .description("set the emulated channel of nodes")
    .command("set <nodes>")
    .requiredOption("--cinr <dB>", "a fixed CINR, from -10 to 53; under 5 is out of range", decimal("dB", "30"))
    .action(testbedAction(setChannel));
}

async function setChannel(testbed: Testbed, argument: string, { cinr }: { cinr: number }): Promise<Result> {
  const nodes = await findNodes(testbed, argument);
  await testbed.channel.setChannel({ msids: nodes.map((node) => node.msid), cinrDb: cinr });
  const value = nodes.map(({ position, msid }) => ({ ...position, msid, cinrDb: cinr }));
  return { value, text: `Set ${count(nodes.length, "node")} to ${cinr} dB.` };
}
