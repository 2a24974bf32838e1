import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { text } from "node:stream/consumers";
import { loadShell, type ShellLink, type ShellResults, type ShellTraffic } from "#libs/experiment";
import { formatBytes } from "#libs/units";
import { progress, type Result } from "../../action.js";
import { counters, table } from "../../text.js";
import { isInForeground } from "../exec/remote-command.js";
import { airKeysOf } from "../radio/air-options.js";
import type { FrameKey } from "../radio/frame-options.js";
import { filesOf, type NamedFile, type TraceOptions } from "../radio/trace-options.js";

const PASSED_ON = ["SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2"] as const;
/** A terminal sends these to the command itself. */
const FROM_KEYS: readonly string[] = ["SIGINT", "SIGQUIT"];

type Text = "cinr" | "shadowing" | "doppler" | "ricianK" | "blockErrors" | "out";
type LinkText =
  | "delay"
  | "jitter"
  | FrameKey
  | "dedicated"
  | "maximum"
  | "scheduler"
  | "power"
  | "share"
  | "mcs"
  | "queue"
  | "queueSize"
  | "l4s";

export interface ShellOptions
  extends TraceOptions,
    Partial<Record<Text | LinkText, string>>,
    Partial<Record<"loop" | "cap" | "ecn" | "quiet", boolean>>,
    Partial<Record<"seed" | "frequency" | "neighbors", number>> {
  neighbours: number;
  position?: { xM: number; yM: number };
}

/** With `capture`, the command's output goes into the result. */
export async function shellSession(given: readonly string[], options: ShellOptions, capture: boolean): Promise<Result> {
  const interrupted = new AbortController();
  let child: ChildProcess | undefined;
  for (const name of PASSED_ON) {
    process.on(name, () => {
      if (!child) {
        process.exitCode = 128 + constants.signals[name];
        interrupted.abort(new Error("interrupted"));
      } else if (!(FROM_KEYS.includes(name) && isInForeground())) child.kill(name);
    });
  }

  let output = {};
  const warned: string[] = [];
  const results = await (await loadShell()).shell({
    link: linkOf(options),
    command: given.length > 0 ? given : [process.env.SHELL || "/bin/sh"],
    out: options.out,
    signal: interrupted.signal,
    warn(note) {
      warned.push(note);
      progress(note);
    },
    async start([program = "", ...args], environment, failed) {
      failed.throwIfAborted();
      if (given.length === 0 && !options.quiet && isInForeground())
        progress("This shell is behind the link, and $AIRSLICE_HOST is this machine's loopback. exit ends it.");
      const sink = capture ? "pipe" : "inherit";
      const started = spawn(program, args, { env: { ...process.env, ...environment }, stdio: ["inherit", sink, sink] });
      child = started;
      failed.addEventListener("abort", () => started.kill("SIGHUP"));
      const [stdout, stderr] = await Promise.all([
        started.stdout && text(started.stdout),
        started.stderr && text(started.stderr),
        once(started, "exit"),
      ]);
      output = { stdout, stderr };
      child = undefined;
      return started.signalCode ? 128 + constants.signals[started.signalCode] : (started.exitCode ?? 1);
    },
  });
  process.exitCode = results.exitStatus;
  if (!options.quiet && !capture)
    progress(summaryOf({ ...results, notes: results.notes.filter((note) => !warned.includes(note)) }));
  return { value: { ...results, ...output }, text: "" };
}

function linkOf(options: ShellOptions): ShellLink {
  const { delay, jitter, scheduler, power, frequency, share, cap, dedicated, maximum, mcs, queue, ecn, l4s } = options;
  const { radio, bandwidth, ratio, scs, tdd, special, layers } = options;
  const frame = { radio, bandwidth, ratio, scs, tdd, special, layers };
  const { cinr, position, loop, shadowing, doppler, seed } = options;
  return {
    cell: { ...frame, delay, jitter, scheduler, power, frequency, ...airKeysOf(options) },
    slice: { share, cap, dedicated, maximum, mcs, queue, queue_size: options.queueSize, ecn, l4s },
    channel: {
      cinr,
      ...Object.fromEntries(filesOf(options).map((file) => [file.use, keysOf(file)])),
      position: position && [position.xM, position.yM],
      loop,
      shadowing,
      doppler,
      rician_k: options.ricianK,
      block_errors: options.blockErrors,
    },
    neighbours: options.neighbors ?? options.neighbours,
    seed,
  };
}

function keysOf({ file, choices }: NamedFile): string | object {
  const { step, start } = choices;
  const inMs = (time: number | string | undefined): string | undefined =>
    typeof time === "number" ? `${time}ms` : time;
  const hasChoices = Object.values(choices).some((value) => value !== undefined);
  return hasChoices ? { file, ...choices, step: inMs(step), start: inMs(start) } : file;
}

function summaryOf({ seconds, downlink, uplink, notes, report }: ShellResults): string {
  const row = (way: string, traffic: ShellTraffic | undefined): string[] => {
    const { goodputMbps = 0, bytes = 0, delayMs, drops = {} } = traffic ?? {};
    return [
      `  ${way}`,
      `goodput ${goodputMbps.toFixed(2)} Mbit/s (${formatBytes(bytes)})`,
      `delay ${delayMs === undefined ? "unknown" : `${delayMs.toFixed(1)} ms`}`,
      `drops ${counters(drops) || 0}`,
    ];
  };
  return [
    `The link in ${seconds.toFixed(1)} s:`,
    table(undefined, [row("downlink", downlink), row("uplink", uplink)]),
    ...notes,
    ...(report ? [`The report is ${report}`] : []),
  ].join("\n");
}
