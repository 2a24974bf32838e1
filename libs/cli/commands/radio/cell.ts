import { resolve } from "node:path";
import type { Command } from "commander";
import { cellApi, type Testbed } from "#libs/client";
import { type FrameChoices, frameOf, frameText, overloadText, readCellOptions } from "#libs/notation";
import { type Result, testbedAction } from "../../action.js";
import { decimal, notEmpty } from "../../arguments.js";
import { counters, percent, table } from "../../text.js";
import { airKeysOf, withAirOptions } from "./air-options.js";
import { addEquipmentCommands, restartNote } from "./cell-equipment.js";
import { type NecOptions, necFields, withNecOptions } from "./equipment-arguments.js";
import { withFrameOptions } from "./frame-options.js";
import { type DelayOptions, withDelayOptions } from "./link-options.js";
import { place, positive } from "./radio-arguments.js";
import { inWords } from "./radio-view.js";

interface SiteOptions extends NecOptions, DelayOptions, FrameChoices {
  scheduler?: string;
  position?: ReturnType<typeof place>;
  power?: number;
  frequency?: number;
  baseStationId?: string;
}

interface AddOptions extends SiteOptions {
  driver?: string;
}

export function addCellCommands(program: Command): void {
  const cell = program.command("cell").description("manage the cells");
  const withSite = (command: Command): Command =>
    withDelayOptions(withNecOptions(command))
      .option(
        "--scheduler <name>",
        '"slices", "vnts" to shape above the cell instead, "none", "nvs", "static", "priority", or a scheduler module\'s file',
        notEmpty,
      )
      .option("--position <X,Y>", "the mast's place, in metres", place)
      .option("--power <dBm>", "the transmit power", decimal("dBm", "40"))
      .option("--frequency <kHz>", "the centre frequency", positive)
      .option("--base-station-id <mac>", "its first three bytes name the provider", notEmpty);

  const adding = withSite(cell.command("add <name>").description("add a cell")).option(
    "--driver <name>",
    '"emulated", the default, or "nec"',
    notEmpty,
  );
  withAirOptions(withFrameOptions(adding.optionsGroup("Radio and frame:"))).action(testbedAction(add));

  const setting = cell.command("set [name]").description("change a cell");
  withAirOptions(withFrameOptions(withSite(setting).optionsGroup("Radio and frame:"))).action(testbedAction(set));

  cell
    .command("list")
    .description("list the cells, with their load and their late frames")
    .action(
      testbedAction(async (testbed) => {
        const { cells } = await testbed.cells.listCells({});
        return { value: inWords(cells), text: cellTable(cells) };
      }),
    );

  cell
    .command("remove")
    .description("remove a cell; its clients look for another")
    .argument("<name>", "the cell", notEmpty)
    .action(
      testbedAction(async ({ cells }, name: string) => {
        await cells.removeCell({ cell: name });
        return { value: { name }, text: `Removed cell ${name}.` };
      }),
    );

  addEquipmentCommands(cell);
}

function settingsOf(options: SiteOptions): cellApi.CellSettings {
  const { scheduler, position, power, frequency, baseStationId, delay, jitter } = options;
  const isFile = scheduler && /[./]/.test(scheduler);
  return cellApi.CellSettings.fromPartial({
    ...readCellOptions(airKeysOf(options)),
    scheduler: isFile ? resolve(scheduler) : scheduler,
    ...position,
    txPowerDbm: power,
    frequencyKhz: frequency,
    baseStationId,
    delayMs: delay,
    jitterMs: jitter,
  });
}

function shown({ cell, needsRestart }: { cell: cellApi.Cell | undefined; needsRestart?: boolean }): Result {
  return {
    value: cell && inWords({ ...cell, needsRestart: needsRestart || undefined }),
    text: cellTable(cell ? [cell] : []) + restartNote(cell?.name, needsRestart),
  };
}

async function add({ cells }: Testbed, name: string, options: AddOptions): Promise<Result> {
  const isReal = options.driver === "nec";
  return shown(
    await cells.addCell({
      name,
      driver: options.driver,
      frame: frameOf(options),
      settings: settingsOf(options),
      host: isReal ? "" : options.host,
      ...(await necFields(isReal ? options : { ...options, host: undefined })),
    }),
  );
}

async function set({ cells }: Testbed, name: string | undefined, options: SiteOptions): Promise<Result> {
  if (Object.keys(options).length === 0) throw new Error('there is nothing to set; see "airslice cell set --help"');
  const change = { frame: frameOf(options), settings: settingsOf(options), ...(await necFields(options)) };
  return shown(await cells.configureCell({ cell: name, ...change }));
}

function loadText({ downlink, uplink, downlinkBps, uplinkBps = 0 }: cellApi.CellReport): string {
  if (downlink) return `${percent(downlink.measuredPercent)} down, ${percent(uplink?.measuredPercent ?? 0)} up`;
  return downlinkBps === undefined
    ? ""
    : `${(downlinkBps / 1e6).toFixed(2)} down, ${(uplinkBps / 1e6).toFixed(2)} Mbit/s up`;
}

function cellTable(cells: readonly cellApi.Cell[]): string {
  const rows = cells.map(({ name, driver, frame, frameLoan, settings, settingsLoan, report, reason, host }) => [
    `${name}${host && ` on ${host}`}`,
    `${driver}${settingsLoan ? " (a user's settings)" : ""}`,
    `${frameText(frame)}${frameLoan ? ` (a user's; then ${frameText(frameLoan.administratorFrame)})` : ""}`,
    settings?.scheduler ?? "",
    settings?.xM === undefined ? "" : `${settings.xM},${settings.yM}`,
    report?.stations.length ?? "",
    report ? loadText(report) : "",
    report?.downlink ? `${report.lateFrames} late, ${report.skippedFrames} skipped of ${report.frames}` : "",
    [overloadText(report), reason || report?.fault || counters(report?.drops ?? {})].filter(Boolean).join("; "),
  ]);
  return table(
    ["NAME", "DRIVER", "FRAME", "SCHEDULER", "POSITION", "CLIENTS", "LOAD", "FRAMES", "FAULTS AND DROPS"],
    rows,
  );
}
