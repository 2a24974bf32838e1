import { type Command, InvalidArgumentError } from "commander";
import { cellApi, type Testbed } from "#libs/client";
import { delayText, frameText, linkMcsText, overloadText } from "#libs/notation";
import { progress, type Result, testbedAction } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { counters, fields, table, word } from "../../text.js";
import { nodeLabels } from "../nodes/node.js";
import { airRows } from "./air-options.js";
import { inWords } from "./radio-view.js";

export function addEquipmentCommands(cell: Command): void {
  cell
    .command("show")
    .description("show a cell's settings and stations, what its driver can do, and why it cannot do the rest")
    .argument("<name>", "the cell", notEmpty)
    .action(testbedAction(show));

  const parameter = cell.command("param").description("read and set a base station's parameters, by NEC's names");
  parameter
    .command("get")
    .description("show current values, and those that wait for a restart")
    .argument("<cell>", "the cell", notEmpty)
    .argument("[name]", "a parameter or a category (default: all)", notEmpty)
    .action(
      testbedAction(async ({ cells }, name: string, asked: string | undefined) => {
        const { parameters } = await cells.getParameters({ cell: name, name: asked });
        return { value: parameters, text: parameterTable(parameters) };
      }),
    );
  parameter
    .command("set")
    .description("set parameters, and read them back")
    .argument("<cell>", "the cell", notEmpty)
    .argument("<NAME=VALUE...>", "such as frequency=2590000", assignment)
    .action(
      testbedAction(async ({ cells }, name: string, values: Map<string, string>) => {
        const result = await cells.setParameters({ cell: name, values: Object.fromEntries(values) });
        return { value: result, text: parameterTable(result.parameters) + restartNote(name, result.needsRestart) };
      }),
    );

  cell
    .command("restart")
    .description("restart a base station, and wait until it is back; a real one takes minutes")
    .argument("<name>", "the cell", notEmpty)
    .option("--detach", "return once it has been asked; `cell list` shows when it is back")
    .action(testbedAction(restart));
}

export function restartNote(cell: string | undefined, needsRestart: boolean | undefined): string {
  return needsRestart ? `\n\nIt takes effect after "airslice cell restart ${cell}".` : "";
}

function assignment(text: string, earlier: ReadonlyMap<string, string> = new Map()): Map<string, string> {
  const [name = "", value] = text.split(/=(.*)/s);
  if (value === undefined) throw new InvalidArgumentError("Write NAME=VALUE.");
  if (earlier.has(name)) throw new InvalidArgumentError("Give each parameter once.");
  return new Map([...earlier, [name, value]]);
}

function parameterTable(parameters: readonly cellApi.Parameter[]): string {
  return table(
    ["CATEGORY", "NAME", "CURRENT", "AFTER A RESTART"],
    parameters.map(({ category, name, current, pending }) => [category, name, current, pending ?? ""]),
  );
}

async function restart({ cells }: Testbed, name: string, { detach }: { detach?: boolean }): Promise<Result> {
  let stage = "";
  for await (const response of cells.restartCell({ cell: name })) {
    stage = word(response.stage, cellApi.RestartStage);
    if (detach) break;
    progress(`${name}: ${stage}`);
  }
  return { value: { name, stage }, text: `Cell ${name} ${stage === "up" ? "has restarted" : "is restarting"}.` };
}

async function show(testbed: Testbed, name: string): Promise<Result> {
  const { cells } = await testbed.cells.listCells({});
  const cell = cells.find((found) => found.name === name);
  if (!cell)
    throw new Error(`there is no cell ${JSON.stringify(name)}; use ${cells.map((known) => known.name).join(" or ")}`);
  const { driver, settings, capabilities, lacks, nec, report, reason } = cell;
  const summary = fields({
    driver,
    frame: frameText(cell.frame) || undefined,
    scheduler: settings?.scheduler,
    delay: settings?.delayMs ? delayText(settings) : undefined,
    host: nec?.host,
    gateway: nec && `listening on ${nec.gatewayListen}, answering to ${nec.gatewayReply}`,
    tunnels: nec && (nec.tunnelPrefix ? `${nec.tunnelPrefix}*` : "none attached"),
    can: capabilities.join(", "),
    fault: reason || report?.fault || overloadText(report),
    drops: counters(report?.drops ?? {}),
  });
  const nodes = await nodeLabels(testbed).catch(() => undefined);
  const stations = (report?.stations ?? []).map((station) => [
    station.msid,
    ...[station.downlink, station.uplink].map(linkMcsText),
    ...[station.cinrDb, station.rssiDbm].map((value) => (station.unmeasured ? "" : value.toFixed(1))),
    ...[station.uplinkCinrDb, station.uplinkRssiDbm].map((value) => value?.toFixed(2) ?? ""),
    [station.downlinkTunnel, station.uplinkTunnel].flatMap((tunnel) => tunnel?.name ?? []).join(" "),
    nodes?.get(station.msid) ?? "",
  ]);
  const heading = ["STATION", "MCS DOWN", "MCS UP", "CINR dB", "RSSI dBm", "CINR UP", "RSSI UP", "TUNNELS", "NODE"];
  const text = [
    summary,
    ...(settings?.air ? [table(["SETTING", "VALUE"], airRows(settings))] : []),
    ...(Object.keys(lacks).length > 0 ? [table(["CANNOT", "BECAUSE"], Object.entries(lacks))] : []),
    ...(stations.length > 0 ? [table(heading, stations)] : []),
  ];
  return { value: inWords(cell), text: text.join("\n\n") };
}
