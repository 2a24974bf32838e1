import { Argument, type Command } from "commander";
import { type Fault, FaultKind } from "#libs/client";
import { counters } from "../../text.js";
import { eachNode, plainWord, wholeNumber } from "./node-actions.js";

const KINDS = new Map(
  Object.values(FaultKind)
    .filter((kind) => kind !== FaultKind.UNSPECIFIED && kind !== FaultKind.UNRECOGNIZED)
    .map((kind) => [plainWord(kind), kind]),
);

interface InjectOptions {
  count?: number;
  section?: number;
  delay?: number;
  duration?: number;
}

function listed({ faults }: { faults: Fault[] }): string {
  return (
    faults.map(({ kind, ...numbers }) => `${plainWord(kind)}  ${counters(numbers)}`.trim()).join("\n") ||
    "No fault is in force."
  );
}

export function addFaultCommands(program: Command): void {
  const fault = program.command("fault").description("make the emulated adapters of nodes misbehave");

  fault
    .command("inject <nodes>")
    .addArgument(new Argument("<kind>").choices([...KINDS.keys()]))
    .description("switch a fault on")
    .option("--count <n>", "how many boots or replies it hits (default: 1)", wholeNumber("", "3"))
    .option("--section <n>", "for restart-at-section (default: 1)", wholeNumber("", "2"))
    .option("--delay <ms>", "for late-replies (default: 1200)", wholeNumber("ms", "500"))
    .option("--duration <ms>", "for stall, unplug and rf-kill (default: until cleared)", wholeNumber("ms", "2000"))
    .action(
      eachNode(({ faults }, node, kind: string, { count, section, delay, duration }: InjectOptions) => {
        // The API takes 0 for "not given".
        if ([count, section, delay, duration].includes(0)) throw new Error("a fault's numbers start at 1; leave 0 out");
        return faults.injectFault({
          node,
          fault: { kind: KINDS.get(kind), count, section, delayMs: delay, durationMs: duration },
        });
      }, listed),
    );

  fault
    .command("clear <nodes>")
    .description("switch all faults off")
    .action(eachNode(({ faults }, node) => faults.clearFaults({ node }), listed));
  fault
    .command("list <nodes>")
    .description("list the faults that are in force")
    .action(eachNode(({ faults }, node) => faults.listFaults({ node }), listed));
}
