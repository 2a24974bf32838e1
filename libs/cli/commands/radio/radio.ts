import { type Command, Option } from "commander";
import { Direction, Mcs, Queue, type QueueDiscipline, type Share, type Testbed } from "#libs/client";
import { delayText, type FrameChoices, frameOf, frameText, mcsText, queueText } from "#libs/notation";
import { FLOW_SCHEDULERS, type SchedulingChange } from "#libs/radio";
import { interruption } from "#libs/signals";
import { type Result, testbedAction, wantsJson } from "../../action.js";
import { decimal, notEmpty, sliceOption } from "../../arguments.js";
import { writerTo } from "../exec/remote-command.js";
import { msidOf } from "../nodes/node.js";
import { withFrameOptions } from "./frame-options.js";
import {
  type DelayOptions,
  JITTER,
  milliseconds,
  type QueueOptions,
  queueDiscipline,
  queueOf,
  withQueueDetails,
} from "./link-options.js";
import { mcs, positive, rateKbps, whole } from "./radio-arguments.js";
import { allotmentText, inWords, schedulingText, sliceRadioText } from "./radio-view.js";

interface Scope {
  slice: string;
  client?: string;
}

interface ShareOptions extends Scope {
  cap?: boolean;
  dedicated?: number;
  maximum?: number;
  direction?: "downlink" | "uplink" | "both";
}

export function addRadioCommands(program: Command): void {
  const radio = program.command("radio").description("divide the airtime, and see how it is used");
  const ofSlice = (name: string, description: string): Command =>
    radio.command(name).description(description).addOption(sliceOption());

  ofSlice("share", "set a slice's share of each cell, or a client's share of its slice")
    .argument("<percent>", '0 to 100, or "none" for an equal part of what is left', (text) =>
      text === "none" ? text : decimal("%", "70")(text),
    )
    .option("--client <msid|node>", "set this client's share", notEmpty)
    .option("--cap", "never borrow idle airtime")
    .option(
      "--dedicated <percent>",
      "never lend this much of the cell; the share is 3GPP's minimum ratio",
      decimal("%", "10"),
    )
    .option("--maximum <percent>", "borrow up to this much of the cell", decimal("%", "80"))
    .addOption(new Option("--direction <way>", "change only this one").choices(["downlink", "uplink", "both"]))
    .action(
      testbedAction(async (testbed, asked: number | "none", options: ShareOptions) => {
        const { cap, dedicated, maximum } = options;
        const [needy] = Object.entries({ cap, dedicated, maximum }).find(([, value]) => value !== undefined) ?? [];
        if (asked === "none" && needy) throw new Error(`--${needy} needs a share; give a percentage`);
        const ratios = { capped: cap, dedicatedPercent: dedicated, maximumPercent: maximum };
        return setShare(testbed, options, asked === "none" ? undefined : { percent: asked, ...ratios });
      }),
    );

  ofSlice("reserve", "reserve a downlink rate for a slice, instead of a share")
    .argument("<kbit/s>", "the rate", rateKbps)
    .requiredOption(
      "--reference <kbit/s>",
      "the rate holds while the whole cell would give the slice's clients this much",
      rateKbps,
    )
    .option("--cap", "never borrow idle airtime")
    .action(
      testbedAction((testbed, rate: number, options: Scope & { reference: number; cap?: boolean }) =>
        setShare(testbed, options, { rateKbps: rate, referenceRateKbps: options.reference, capped: options.cap }),
      ),
    );

  ofSlice("mcs", "set the MCS of a slice, a client, a class, or one client's class")
    .argument("[mcs]", "qpsk-1/2 to 64qam-5/6; in an NR cell, an index from 0", mcs)
    .option("--client <msid|node>", "only this client", notEmpty)
    .option("--class <id>", "only this class's flows", positive)
    .addOption(new Option("--fixed", "use this MCS, whatever the channel").conflicts(["minimum", "auto"]))
    .addOption(new Option("--minimum", "use this MCS or a faster one").conflicts("auto"))
    .option("--auto", "remove the setting")
    .action(testbedAction(setMcs));

  ofSlice("delay", "delay a slice's packets in the backhaul, each way, on top of their cell's delay")
    .argument("<ms>", "0 to 2000", milliseconds)
    .option(...JITTER)
    .action(testbedAction(setDelay));

  withQueueDetails(ofSlice("queue", "set the queue of each of a slice's flows whose type names none"))
    .argument("<kind>", "codel or tail-drop", queueDiscipline)
    .action(testbedAction(setQueue));

  ofSlice("scheduler", "choose how a slice's airtime is divided among its clients")
    .argument("<name>", FLOW_SCHEDULERS.join(", "), notEmpty)
    .action(
      testbedAction((testbed, scheduler: string, { slice }: Scope) => setScheduling(testbed, slice, { scheduler })),
    );

  ofSlice("priority", 'set the place of a slice in cells whose scheduler is "priority"')
    .argument("<priority>", "0 to 7; the highest is served first", whole)
    .action(
      testbedAction((testbed, priority: number, { slice }: Scope) => setScheduling(testbed, slice, { priority })),
    );

  withFrameOptions(radio.command("frame"), { withRadio: false })
    .description("set a cell's bandwidth, and how its time is split")
    .option("--cell <name>", "the cell, if there are several", notEmpty)
    .action(testbedAction(setFrame));

  ofSlice("show", "show a slice's airtime, clients and flows")
    .option("--client <msid|node>", "only this client", notEmpty)
    .action(testbedAction(show));

  ofSlice("watch", "show the same again and again, until Ctrl-C; with --json, the reports are printed at the end")
    .option("--interval <ms>", "between reports (default: 1000)", positive)
    .option("--count <number>", "stop after this many", positive)
    .option("--json-lines", "print each report at once, as a line of JSON")
    .action(testbedAction((testbed, options: WatchOptions) => watch(testbed, options, wantsJson(radio))));
}

async function setDelay(
  { radio }: Testbed,
  delayMs: number,
  { slice, jitter = 0 }: Scope & DelayOptions,
): Promise<Result> {
  const delay = { delayMs, jitterMs: jitter };
  await radio.setBackhaulDelay({ slice, delay });
  return { value: delay, text: `${slice}: ${delayText(delay)}` };
}

async function setQueue({ radio }: Testbed, kind: QueueDiscipline, options: Scope & QueueOptions): Promise<Result> {
  const { slice } = options;
  const { queue = Queue.fromPartial({}) } = await radio.setQueue({
    slice,
    queue: queueOf({ ...options, queue: kind }),
  });
  return { value: inWords(queue), text: `${slice}: ${queueText(queue)}` };
}

async function setScheduling({ radio }: Testbed, slice: string, change: SchedulingChange): Promise<Result> {
  const { scheduling } = await radio.setSliceScheduling({ slice, ...change });
  const { cells } = await radio.getSliceResource({ slice });
  return { value: scheduling, text: `${slice}: ${scheduling && schedulingText(scheduling, cells)}` };
}

async function setShare(
  testbed: Testbed,
  { slice, client, direction }: ShareOptions,
  share: Partial<Share> | undefined,
): Promise<Result> {
  const { allotment } = await testbed.radio.setRadioResource({
    slice,
    msid: await msidOf(testbed, client),
    share,
    direction: direction && { downlink: Direction.DOWNLINK, uplink: Direction.UPLINK, both: Direction.BOTH }[direction],
  });
  return { value: allotment, text: `${client ?? slice}: ${allotmentText(allotment)}` };
}

async function setMcs(
  testbed: Testbed,
  chosen: Mcs | undefined,
  {
    slice,
    client,
    class: classId,
    fixed,
    minimum,
    auto,
  }: Scope & { class?: number; fixed?: boolean; minimum?: boolean; auto?: boolean },
): Promise<Result> {
  if (auto ? chosen : !chosen || !(fixed || minimum)) throw new Error("give --fixed MCS, --minimum MCS, or --auto");
  await (fixed ? testbed.radio.setFixedMcs : testbed.radio.setMinimalMcs)({
    slice,
    msid: await msidOf(testbed, client),
    classId,
    mcs: chosen ?? Mcs.UNSPECIFIED,
  });
  const value = { mode: auto ? "auto" : fixed ? "fixed" : "minimum", mcs: mcsText(chosen) };
  return { value, text: `${client ?? slice}${classId ? `, class ${classId}` : ""}: ${value.mode} ${value.mcs}`.trim() };
}

async function setFrame({ radio }: Testbed, options: FrameChoices & { cell?: string }): Promise<Result> {
  const frame = frameOf(options);
  if (!frame) throw new Error("give --bandwidth, --ratio, or both; or for NR --scs, --tdd, --special or --layers");
  const value = await radio.setBandwidthUlDlRatio({ cell: options.cell, frame });
  const { downlinkSlots, uplinkSlots } = value;
  const size = value.frame?.radio
    ? `${downlinkSlots} resource blocks`
    : `${downlinkSlots} slots down and ${uplinkSlots} up`;
  return { value, text: `${value.cell}: ${frameText(value.frame)}, with ${size}` };
}

async function show(testbed: Testbed, { slice, client: given }: Scope): Promise<Result> {
  const [{ radio }, msid] = [testbed, await msidOf(testbed, given)];
  const [resource, { clients }] = await Promise.all([
    radio.getSliceResource({ slice }),
    msid
      ? radio.getClientInfo({ slice, msid }).then(({ client }) => ({ clients: client ? [client] : [] }))
      : radio.getAllClientsInfo({ slice }),
  ]);
  return { value: inWords({ ...resource, clients }), text: sliceRadioText({ ...resource, clients }) };
}

interface WatchOptions {
  slice: string;
  interval?: number;
  count?: number;
  jsonLines?: boolean;
}

async function watch(
  { radio }: Testbed,
  { slice, interval, count, jsonLines }: WatchOptions,
  collect: boolean,
): Promise<Result> {
  if (collect && jsonLines) throw new Error("give --json or --json-lines, not both");
  const signal = interruption();
  const write = writerTo(process.stdout);
  const value: unknown[] = [];
  let seen = 0;
  try {
    for await (const report of radio.watchLinkReports({ slice, intervalMs: interval }, { signal })) {
      if (collect) value.push(inWords(report));
      else
        await write(
          jsonLines
            ? `${JSON.stringify(inWords(report))}\n`
            : `${new Date(report.unixMs).toISOString()}\n${sliceRadioText(report)}\n\n`,
        );
      if (++seen === count) break;
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  return { value, text: "" };
}
