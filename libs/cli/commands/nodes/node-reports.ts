import type { Command } from "commander";
import type { nodeApi, Testbed } from "#libs/client";
import { resolveNodes } from "#libs/traces";
import { count } from "#libs/units";
import { action, type Result, testbedAction } from "../../action.js";
import { modelOption } from "../../arguments.js";
import { type FanOutOptions, fanOut, parallelOption } from "./fan-out.js";
import { findPositions, modelName } from "./node.js";
import { plainWord } from "./node-actions.js";
import { label } from "./positions.js";

const MAX_GAP = 16;
const MAX_CELLS = 1_000_000;

/** The coordinates in use and those between them. A long gap is one `undefined`. */
function axis(values: readonly number[]): (number | undefined)[] {
  const used = [...new Set(values)].sort((a, b) => a - b);
  return used.flatMap((value, index) => {
    const gap = value - (used[index - 1] ?? value - 1) - 1;
    return gap > MAX_GAP ? [undefined, value] : Array.from({ length: gap + 1 }, (_, step) => value - gap + step);
  });
}

export function grid(positions: readonly nodeApi.Position[]): string {
  if (positions.length === 0) return count(0, "node");
  const [xs, ys] = [axis(positions.map(({ x }) => x)), axis(positions.map(({ y }) => y))];
  if (xs.length * ys.length > MAX_CELLS)
    throw new Error('the set is too wide to draw; list it with "airslice node expand"');
  const members = new Set(positions.map(label));
  const [cellWidth, rowWidth] = [`${xs.at(-1)}`.length, Math.max(3, `${ys.at(-1)}`.length)];
  const line = (heading: string, cells: readonly string[]): string =>
    [heading.padStart(rowWidth), ...cells.map((cell) => cell.padStart(cellWidth))].join(" ").trimEnd();
  const mark = (x: number | undefined, y: number): string =>
    x === undefined ? "" : members.has(label({ x, y })) ? "#" : ".";
  return [
    line(
      "y\\x",
      xs.map((x) => `${x ?? "~"}`),
    ),
    ...ys.map((y) =>
      y === undefined
        ? line("~", [])
        : line(
            `${y}`,
            xs.map((x) => mark(x, y)),
          ),
    ),
    count(positions.length, "node"),
  ].join("\n");
}

async function extractIntel(
  testbed: Testbed,
  nodes: string | undefined,
  only: { model?: string; usb?: boolean },
): Promise<Result> {
  const within = nodes === undefined ? undefined : new Set(resolveNodes(nodes).map(label));
  const value = (await testbed.nodes.listNodes({})).nodes
    .filter(({ position }) => within?.has(label(position)) ?? true)
    .map(({ position, msid, model, usbPort }) => ({ ...position, msid, model: modelName(model), usbPort }))
    .filter(({ model, usbPort }) => model === (only.model ?? model) && (usbPort || !only.usb));
  const lines = value.map(({ x, y, msid, model, usbPort }) => {
    return `[${x},${y}] # Intel WiMAX Link ${model}, ${msid}, ${usbPort ? `USB port ${usbPort}` : "emulated"}`;
  });
  return { value, text: lines.join("\n") };
}

async function radioInfo(testbed: Testbed, nodes: string, options: FanOutOptions): Promise<Result> {
  return fanOut(await findPositions(testbed, nodes), options, async (position) => {
    const { state, link } = await testbed.devices.getRadioInfo({ node: label(position) });
    const mode = plainWord(state);
    const heard =
      link &&
      `  channel ${link.frequencyKhz / 1000} MHz  BSID ${link.baseStationId}  RSSI ${link.rssiDbm} dBm  CINR ${link.cinrDb} dB`;
    return { fields: { mode, ...link }, text: `mode ${mode}${heard ?? ""}` };
  });
}

export function addNodeReportCommands(node: Command): void {
  node
    .command("extract-intel [nodes]")
    .description("print the nodes that have an Intel adapter, as a node set file")
    .addOption(modelOption("only those with this adapter"))
    .option("--usb", "only those whose adapter is real")
    .action(testbedAction(extractIntel));

  node
    .command("radio-info <nodes>")
    .description("print each node's mode, channel, base station and signal")
    .addOption(parallelOption())
    .action(testbedAction(radioInfo));

  node
    .command("print-set <nodes>")
    .description("draw a node set on the grid; needs no testbed")
    .action(
      action(async (nodes: string) => {
        const value = resolveNodes(nodes);
        return { value, text: grid(value) };
      }),
    );
}
