import { METRICS } from "../measure/metric-names.js";
import { goodputMbps, meanOf, sortedDelaysMs } from "../measure/metrics.js";
import { DIRECTIONS, type Recording } from "../measure/recording.js";
import { quantile } from "../measure/statistics.js";
import type { Stream } from "../plan/plan.js";

export type Field = string | number | undefined;

/** One observation a row. */
export interface Table {
  readonly columns: readonly string[];
  readonly rows: Iterable<readonly Field[]>;
}

/** A spreadsheet runs text that begins as a formula does; an apostrophe keeps it text. */
export function csvField(field: Field): string {
  if (typeof field !== "string") return field === undefined ? "" : String(Math.round(field * 1e4) / 1e4);
  const text = /^\s*[=+\-@]|^[\t\r\n]/.test(field) ? `'${field}` : field;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** What one run measured, sample by sample. */
export function sampleTables(recording: Recording, typeOf: (stream: Stream) => string): Record<string, Table> {
  const { plan } = recording;
  const samples = Array.from({ length: plan.samples }, (_, sample) => ({
    sample,
    timeS: ((sample + 1) * plan.intervalMs) / 1000,
  }));

  function* traffic(): Generator<Field[]> {
    for (const { sample, timeS } of samples) {
      for (const stream of plan.streams) {
        const { sent, delaysMs } = recording.logOf(stream);
        const scope = { streams: [stream], from: sample, to: sample + 1 };
        const sorted = sortedDelaysMs(recording, scope);
        const packets = METRICS.loss.types.includes(stream.type) ? sent[sample] : undefined;
        yield [
          timeS,
          stream.traffic,
          typeOf(stream),
          stream.node.slice.name,
          stream.node.name,
          stream.direction,
          METRICS.goodput.types.includes(stream.type) ? goodputMbps(recording, scope) : undefined,
          packets,
          packets === undefined ? undefined : packets - sorted.length,
          meanOf(delaysMs.slice(sample, sample + 1)),
          quantile(sorted, 0.5),
          quantile(sorted, 0.99),
          quantile(sorted, 1),
        ];
      }
    }
  }

  function* airtime(): Generator<Field[]> {
    for (const { sample, timeS } of samples)
      for (const [slice, cells] of recording.airtime)
        for (const [cell, uses] of cells)
          for (const direction of DIRECTIONS) yield [timeS, cell, slice.name, direction, uses[sample]?.[direction]];
  }

  function* links(): Generator<Field[]> {
    for (const { sample, timeS } of samples) {
      for (const [node, own] of recording.links) {
        const { cell, cinrDb, mcs, downlink, uplink } = own[sample] ?? {};
        yield [timeS, node.slice.name, node.name, cell, cinrDb, mcs, downlink, uplink];
      }
    }
  }

  const delays = ["delay_ms", "delay_p50_ms", "delay_p99_ms", "delay_max_ms"];
  return {
    traffic: {
      columns: ["time_s", "traffic", "type", "slice", "node", "direction", "goodput_mbps", "sent", "lost", ...delays],
      rows: traffic(),
    },
    airtime: { columns: ["time_s", "cell", "slice", "direction", "airtime_percent"], rows: airtime() },
    links: {
      columns: [
        "time_s",
        "slice",
        "node",
        "cell",
        "cinr_db",
        "mcs",
        "downlink_airtime_percent",
        "uplink_airtime_percent",
      ],
      rows: links(),
    },
    drops: {
      columns: ["cell", "slice", "node", "direction", "reason", "packets"],
      rows: Array.from(recording.drops.values(), ({ cell, node, direction, reason, packets }) => [
        cell,
        node?.slice.name,
        node?.name,
        direction,
        reason,
        packets,
      ]),
    },
  };
}
