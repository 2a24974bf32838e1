import type { Point } from "../file/study.js";
import { METRICS } from "../measure/metric-names.js";
import type { Recording } from "../measure/recording.js";
import type { PacketRecord } from "../measure/stream-log.js";
import type { Stream } from "../plan/plan.js";
import type { ResultsFolder } from "./folder.js";
import type { RunOutcome } from "./outcome.js";
import {
  type AirtimeSample,
  commandOutcomes,
  dropCounts,
  type LinkSample,
  type TrafficSample,
  type TransferRow,
} from "./samples.js";
import { type Field, parameterFields, tableMaker } from "./tables.js";

/** What a controller sent, if it was not empty. */
export interface ActionRow {
  readonly timeS: number;
  readonly lateMs: number;
  /** As JSON. */
  readonly action: string;
  readonly error: string | undefined;
}

const TABLES = {
  traffic: tableMaker([
    "timeS",
    "traffic",
    "type",
    "slice",
    "node",
    "direction",
    "goodputMbps",
    "sent",
    "lost",
    "delayMs",
    "delayP50Ms",
    "delayP99Ms",
    "delayMaxMs",
  ]),
  airtime: tableMaker(["timeS", "cell", "slice", "direction", "airtimePercent"]),
  links: tableMaker([
    "timeS",
    "slice",
    "node",
    "cell",
    "cinrDb",
    "mcs",
    "downlinkAirtimePercent",
    "uplinkAirtimePercent",
  ]),
  cqi: tableMaker(["timeS", "slice", "node", "cell", "cqi"]),
  drops: tableMaker(["cell", "slice", "node", "direction", "reason", "packets"]),
  transfers: tableMaker(["traffic", "slice", "node", "direction", "startS", "bytes", "completionMs"]),
  actions: tableMaker(["timeS", "lateMs", "action", "error"]),
  commands: tableMaker(["traffic", "node", "exitStatus", "startS", "endS"]),
};
const PACKET_COLUMNS = ["traffic", "slice", "node", "direction", "number", "bytes", "sent_ms", "delay_ms", "lost"];

/** Adds one run's rows to the folder's tables, as they come. */
export class RunFiles {
  private readonly keys: ReadonlyMap<string, Field>;

  constructor(
    private readonly folder: ResultsFolder,
    private readonly number: number,
    point: Point,
    seed: number,
  ) {
    this.keys = new Map<string, Field>([["run", number], ["seed", seed], ...parameterFields(point)]);
  }

  sample(traffic: readonly TrafficSample[], airtime: readonly AirtimeSample[], links: readonly LinkSample[]): void {
    const { folder, keys } = this;
    folder.append("traffic", keys, TABLES.traffic(traffic));
    folder.append("airtime", keys, TABLES.airtime(airtime));
    folder.append("links", keys, TABLES.links(links));
    const withCqi = links.filter(({ cqi }) => cqi !== undefined);
    if (withCqi.length > 0) folder.append("cqi", keys, TABLES.cqi(withCqi));
  }

  packet({ traffic, node, direction }: Stream, { number, bytes, sentMs, arrivedMs }: PacketRecord): void {
    const delayMs = arrivedMs === undefined ? undefined : arrivedMs - sentMs;
    const row = [
      traffic,
      node.slice.name,
      node.name,
      direction,
      number,
      bytes,
      sentMs,
      delayMs,
      Number(delayMs === undefined),
    ];
    this.folder.append("packets", this.keys, { columns: PACKET_COLUMNS, rows: [row] });
  }

  transfer(row: TransferRow): void {
    this.folder.append("transfers", this.keys, TABLES.transfers([row]));
  }

  action(row: ActionRow): void {
    this.folder.append("actions", this.keys, TABLES.actions([row]));
  }

  /** What is known only at the run's end. */
  conclude({ figures, verdicts }: RunOutcome, recording: Recording): void {
    const { folder, keys, number } = this;
    folder.append("drops", keys, TABLES.drops(dropCounts(recording)));
    folder.append("runs", keys, {
      columns: ["metric", "subject", "direction", "unit", "value"],
      rows: figures.map(({ metric, subject, direction, value }) => [
        metric,
        subject,
        direction,
        METRICS[metric].unit,
        value,
      ]),
    });
    folder.append("expectations", keys, {
      columns: ["metric", "subject", "unit", "at_least", "at_most", "value", "met"],
      rows: verdicts.map((one) => [
        one.metric,
        one.subject,
        METRICS[one.metric].unit,
        one.atLeast,
        one.atMost,
        one.value,
        String(one.met),
      ]),
    });
    for (const command of commandOutcomes(recording)) {
      for (const kind of ["stdout", "stderr"] as const)
        folder.write(`commands/${number}.${command.traffic}.${command.node}.${kind}`, command[kind]);
      folder.append("commands", keys, TABLES.commands([command]));
    }
  }
}
