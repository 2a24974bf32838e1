import { type FileHandle, open } from "node:fs/promises";
import type { Command } from "commander";
import { type CaptureBatch, captureClient, type Testbed } from "#libs/client";
import { LinkType, pcapHeader, pcapRecords } from "#libs/pcap";
import { interruption } from "#libs/signals";
import { count } from "#libs/units";
import { progress, type Result, testbedAction, wantsJson } from "../../action.js";
import { decimal, notEmpty } from "../../arguments.js";
import { writerTo } from "../exec/remote-command.js";
import { msidOf } from "../nodes/node.js";
import { positive } from "./radio-arguments.js";

const NR_DISSECTOR = "mac_nr_udp";

interface Options {
  slice?: string;
  client?: string;
  air?: boolean;
  cell?: string;
  output: string;
  count?: number;
  duration?: number;
}

export function addCaptureCommand(program: Command): void {
  program
    .command("capture")
    .description("write pcap from a slice's link, a client's wmx0 or the air, until Ctrl-C")
    .option("--slice <name>", "the slice's link; with --air, only this slice's PDUs", notEmpty)
    .option("--client <msid|node>", "the client's wmx0", notEmpty)
    .option("--air", "the MAC PDUs of a cell")
    .option("--cell <name>", "with --air: the cell, if there are several", notEmpty)
    .requiredOption("-w, --output <file>", 'the pcap file, or "-" for standard output', notEmpty)
    .option("-c, --count <frames>", "stop after this many", positive)
    .option("--duration <seconds>", "stop after this long", decimal("s", "10"))
    .action(testbedAction((testbed, options: Options) => capture(testbed, options, wantsJson(program))));
}

function batchesOf(
  testbed: Testbed,
  { slice, client, air, cell }: Options,
  signal: AbortSignal,
): AsyncIterable<{ batch: CaptureBatch | undefined }> {
  if (cell && !air) throw new Error("--cell says whose air to capture; give --air too");
  if (air && !client) return testbed.radio.captureAir({ cell, slice }, { signal });
  if (slice && !client) return testbed.radio.captureSlice({ slice }, { signal });
  if (client && !air && !slice) return clientBatches(testbed, client, signal);
  throw new Error("give one of --slice, --client and --air");
}

async function* clientBatches(
  testbed: Testbed,
  client: string,
  signal: AbortSignal,
): AsyncGenerator<{ batch: CaptureBatch }> {
  yield* captureClient(testbed, await msidOf(testbed, client), signal);
}

async function capture(testbed: Testbed, options: Options, json: boolean): Promise<Result> {
  const { output, duration, count: most = Number.POSITIVE_INFINITY } = options;
  if (output === "-" && json) throw new Error("with --json, standard output is taken; give a file");
  if (duration !== undefined && !(duration > 0 && duration <= 86400))
    throw new Error(`a duration of ${duration} s is out of range; give up to 86400`);
  const stop = new AbortController();
  interruption().addEventListener("abort", () => stop.abort());
  const value = { file: output, frames: 0, missed: 0 };
  let isNr = false;
  let file: FileHandle | undefined;
  let write: ((bytes: Buffer) => Promise<void>) | undefined;
  try {
    for await (const { batch } of batchesOf(testbed, options, stop.signal)) {
      if (!write) {
        // Only now, so that a refused capture does not empty the file of an earlier one.
        const opened = output === "-" ? undefined : await open(output, "w");
        file = opened;
        write = opened ? (bytes) => opened.writeFile(bytes) : writerTo(process.stdout);
        await write(pcapHeader(options.air ? LinkType.exportedPdu : LinkType.ethernet));
        progress("Capturing");
        if (duration) setTimeout(() => stop.abort(), 1000 * duration).unref();
      }
      const frames = batch?.frames.slice(0, most - value.frames) ?? [];
      await write(pcapRecords(frames));
      isNr ||= !!options.air && Buffer.from(frames[0]?.data ?? []).includes(NR_DISSECTOR);
      value.frames += frames.length;
      value.missed = batch?.missed ?? 0;
      if (value.frames === most) break;
    }
  } catch (error) {
    if (!stop.signal.aborted) throw error;
  } finally {
    await file?.close();
  }
  progress(`Captured ${count(value.frames, "frame")}${value.missed > 0 ? `, and missed ${value.missed}` : ""}.`);
  if (isNr) progress(`Wireshark and tshark decode NR only with --enable-heuristic ${NR_DISSECTOR}.`);
  return { value, text: "" };
}
