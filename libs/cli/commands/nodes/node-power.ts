import type { Command } from "commander";
import { nodeApi } from "#libs/client";
import { testbedAction } from "../../action.js";
import { notEmpty, onOrOff } from "../../arguments.js";
import { word } from "../../text.js";
import { type FanOutOptions, fanOut, type Outcome, parallelOption } from "./fan-out.js";
import { findPositions, withoutDeadline } from "./node.js";
import { label, withPosition } from "./positions.js";

const { NodeState, Power } = nodeApi;

function outcome({ node = nodeApi.Node.create() }: { node: nodeApi.Node | undefined }): Outcome {
  const { image, state } = node;
  const reason = state === NodeState.POWERED_OFF ? "" : node.reason;
  const fields = { image, state: word(state, NodeState), reason };
  const failure = state === NodeState.FAILED ? `it is on, but ${reason}` : undefined;
  return { fields, text: `${fields.state}, with the image ${image}${reason && `; ${reason}`}`, failure };
}

export function addNodePowerCommands(node: Command): void {
  node
    .command("image <nodes>")
    .description("replace all the files of nodes with an image, and restart them")
    .argument("<image>", 'a name or type from "airslice image list"; ".ndz" after it is dropped', notEmpty)
    .addOption(parallelOption())
    .action(
      testbedAction(async (testbed, nodes: string, name: string, options: FanOutOptions) =>
        fanOut(await findPositions(testbed, nodes), options, async (position) => {
          const image = withPosition(name, position).replace(/\.ndz$/, "");
          return outcome(await testbed.nodes.setNodeImage({ node: label(position), image }, withoutDeadline()));
        }),
      ),
    );

  node
    .command("power <nodes>")
    .description("turn nodes on or off, and wait until they are")
    .argument("<on|off>", "", onOrOff)
    .addOption(parallelOption())
    .action(
      testbedAction(async (testbed, nodes: string, on: boolean, options: FanOutOptions) =>
        fanOut(await findPositions(testbed, nodes), options, async (position) => {
          const request = { node: label(position), power: on ? Power.ON : Power.OFF };
          return outcome(await testbed.nodes.setNodePower(request, withoutDeadline()));
        }),
      ),
    );
}
