import type { Command } from "commander";
import type { Testbed } from "#libs/client";
import { type Result, testbedAction } from "../../action.js";
import { table } from "../../text.js";
import { withoutDeadline } from "../nodes/node.js";

export function addRunsCommands(program: Command): void {
  const runs = program.command("runs").description("see and end the experiments that are running on the testbed");
  runs.command("list").description("list your runs, or for an administrator, all").action(testbedAction(list));
  runs
    .command("end <id>")
    .description("end a run, and destroy its slices, nodes and cells")
    .action(
      testbedAction(async (testbed, id: string) => {
        await testbed.runs.endRun({ run: id }, withoutDeadline());
        return { value: { id }, text: `Ended ${id}.` };
      }),
    );
}

async function list(testbed: Testbed): Promise<Result> {
  const { runs } = await testbed.runs.listRuns({});
  const rows = runs.map(({ id, owner, column, nodes, begunUnixMs, name }) => [
    id,
    owner,
    `[${column},1..${nodes}]`,
    new Date(begunUnixMs).toISOString(),
    name,
  ]);
  return { value: runs, text: table(["ID", "OWNER", "NODES", "BEGUN", "EXPERIMENT"], rows) };
}
