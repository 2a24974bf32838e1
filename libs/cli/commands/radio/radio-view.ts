import {
  type BackhaulDelay,
  Direction,
  type Link,
  type Mcs,
  type McsPolicy,
  type Qos,
  type Queue,
  QueueDiscipline,
  type radioApi,
  SchedulingType,
  type SliceScheduling,
} from "#libs/client";
import { delayText, frameText, linkMcsText, mcsText, overloadText, queueText } from "#libs/notation";
import { FLOW_SCHEDULERS, fiveQiOf, VNTS } from "#libs/radio";
import { counters, fields, percent, type Row, table, word } from "../../text.js";

export interface SliceRadioView {
  readonly allotment: radioApi.Allotment | undefined;
  readonly cells: readonly radioApi.CellAirtime[];
  readonly clients: readonly radioApi.ClientInfo[];
  readonly delay?: BackhaulDelay;
  readonly queue?: Queue;
  readonly scheduling?: SliceScheduling;
  readonly switchDrops?: Readonly<Record<string, number>>;
}

export function allotmentText(allotment: radioApi.Allotment | undefined): string {
  const own = oneWayText(allotment);
  return allotment?.uplink ? `downlink ${own}; uplink ${oneWayText(allotment.uplink)}` : own;
}

function oneWayText(allotment: radioApi.Allotment | undefined): string {
  const asked = allotment?.asked;
  const ratios = Object.entries({ dedicated: asked?.dedicatedPercent, maximum: asked?.maximumPercent })
    .flatMap(([name, value]) => (value === undefined ? [] : `${name} ${percent(value)}`))
    .join(", ");
  const amount = asked?.rateKbps
    ? `${asked.rateKbps} of ${asked.referenceRateKbps} kbit/s`
    : percent(asked?.percent ?? 0);
  const limit =
    allotment?.limitPercent === undefined ? "" : ` (its owner's limit is ${percent(allotment.limitPercent)})`;
  return `asked ${asked ? `${amount}${asked.capped ? " capped" : ""}${ratios && ` (${ratios})`}` : "none"}, granted ${percent(allotment?.grantedPercent ?? 0)}${limit}`;
}

/** A report as --json prints it: enums in the spelling that the command line takes. */
export function inWords(report: object): unknown {
  return JSON.parse(JSON.stringify(report), (key, value) => {
    if (key === "mcs") return mcsText(value);
    if (key === "profiles") return value.map((code: Mcs) => mcsText(code) || "none");
    if (key === "discipline") return word(value, QueueDiscipline);
    return key === "direction" ? word(value, Direction) : key === "type" ? word(value, SchedulingType) : value;
  });
}

/** With the cells that follow neither. */
export function schedulingText(
  { scheduler, priority }: SliceScheduling,
  cells: readonly radioApi.CellAirtime[],
): string {
  const exceptIn = (isDeaf: (scheduler: string) => boolean, why: string): string => {
    const deaf = cells.filter((cell) => isDeaf(cell.scheduler)).map(({ cell }) => cell);
    return deaf.length > 0 ? ` (not in ${deaf.join(", ")}: ${why})` : "";
  };
  const own =
    scheduler === FLOW_SCHEDULERS[0] ? "" : exceptIn((name) => ["none", VNTS].includes(name), "slicing is off");
  const rank = `, priority ${priority}${exceptIn((name) => name !== "priority", 'it needs the scheduler "priority"')}`;
  return `${scheduler}${own}${priority > 0 ? rank : ""}`;
}

export function sliceRadioText(view: SliceRadioView): string {
  const { allotment, cells, clients, delay, queue, scheduling, switchDrops = {} } = view;
  const summary = fields({
    share: allotmentText(allotment),
    ...Object.fromEntries(cells.map((cell) => [`in ${cell.cell}`, cellText(cell)])),
    delay: delay && delayText(delay),
    queue: queue && queueText(queue),
    scheduler: scheduling && schedulingText(scheduling, cells),
    "switch drops": counters(switchDrops),
  });
  const clientRows = clients.map(({ msid, cell, cinrDb, uplinkCinrDb, rssiDbm, allotment: own, classIds, node }) => [
    msid,
    cell || "none",
    `${cinrDb?.toFixed(1) ?? ""}${uplinkCinrDb === undefined ? "" : ` (${uplinkCinrDb.toFixed(1)} up)`}`,
    rssiDbm?.toFixed(0) ?? "",
    allotmentText(own),
    classIds.join(" "),
    node,
  ]);
  const isNr = (name: string): boolean => cells.some(({ cell, frame }) => cell === name && frame?.radio === "nr");
  const flowRows = clients.flatMap(({ msid, cell, flows }) =>
    flows.map(({ direction, classId, flowId, qos, mcsPolicy, link }) => [
      msid,
      word(direction, Direction),
      classId === 0 ? "default" : `class ${classId} flow ${flowId}`,
      qos ? serviceText(qos, isNr(cell)) : "",
      ...linkCells(link, mcsPolicy),
    ]),
  );
  const waiting = clients.flatMap(({ msid, waitingClasses, mcsNotEnforced, linkNotEnforced }) => [
    ...Object.entries(waitingClasses).map(([id, why]) => `${msid} waits for class ${id}: ${why}`),
    ...(mcsNotEnforced ? [`${msid} does not follow its MCS setting: ${mcsNotEnforced}`] : []),
    ...(linkNotEnforced ? [`${msid} does not follow its delay or queue: ${linkNotEnforced}`] : []),
  ]);
  return [
    summary,
    clients.length > 0 &&
      table(["CLIENT", "CELL", "CINR dB", "RSSI dBm", "SHARE OF SLICE", "CLASSES", "NODE"], clientRows),
    flowRows.length > 0 &&
      table(["CLIENT", "LINK", "FLOW", "TYPE", "MCS", "AIRTIME", "PACKETS", "RESENT", "DELAY", "DROPS"], flowRows),
    waiting.join("\n"),
  ]
    .filter(Boolean)
    .join("\n\n");
}

/** In an NR cell, a WiMAX type stands beside its nearest 5QI. */
export function serviceText(qos: Qos, isInNr = false): string {
  const type = word(qos.type, SchedulingType);
  return qos.fiveQi !== undefined || isInNr ? `5QI ${fiveQiOf(qos)} (${type})` : type;
}

function cellText(cell: radioApi.CellAirtime): string {
  const { downlink, uplink, frame, scheduler, lateFrames, skippedFrames } = cell;
  const remarks = [
    frameText(frame),
    cell.delayMs && delayText(cell),
    cell.air?.arq === false && "no ARQ",
    scheduler === "none" && "shares not enforced",
    scheduler === VNTS && "shares enforced in the downlink only",
    lateFrames > 0 && `${lateFrames} late frames`,
    skippedFrames > 0 && `${skippedFrames} skipped`,
    overloadText(cell),
  ];
  const measured = downlink
    ? `measured ${percent(downlink.measuredPercent)} down, ${percent(uplink?.measuredPercent ?? 0)} up`
    : "airtime not measured";
  return `${measured} (${remarks.filter(Boolean).join(", ")})`;
}

function linkCells(link: Link | undefined, policy: McsPolicy | undefined): Row {
  if (!link) return [];
  // A real base station reports no more of a flow than its MCS.
  if (!link.airtime) return [mcsText(link.mcs)];
  const rule = policy ? (policy.fixed ? " fixed" : ` (min ${mcsText(policy.mcs)})`) : "";
  return [
    linkMcsText(link) + rule + (link.cqi === undefined ? "" : `, CQI ${link.cqi}`),
    percent(link.airtime.measuredPercent),
    link.packets,
    link.retransmissions,
    `${link.queueDelayMs.toFixed(0)} ms`,
    [counters(link.drops), link.ecnMarks && `(${link.ecnMarks} marked instead)`].filter(Boolean).join(" "),
  ];
}
