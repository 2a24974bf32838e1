export type Unit = "Mbit/s" | "ms" | "%" | "index" | "";

export interface Metric {
  readonly unit: Unit;
  readonly of: "streams" | "airtime" | "slices" | "nodes" | "commands";
  /** The kinds of traffic that have it. */
  readonly types: readonly string[];
}

const DATAGRAMS = ["udp", "poisson", "onoff", "video", "voice"];
const CARRIED = [...DATAGRAMS, "tcp", "web", "command"];
const TIMED = [...DATAGRAMS, "ping"];
const COMPLETION: Metric = { unit: "ms", of: "streams", types: ["web", "video"] };
const DELAY: Metric = { unit: "ms", of: "streams", types: TIMED };

export const METRIC_NAMES = [
  "goodput",
  "loss",
  "delay",
  "delay_p50",
  "delay_p95",
  "delay_p99",
  "delay_max",
  "completion",
  "completion_p50",
  "completion_p95",
  "completion_p99",
  "incomplete",
  "airtime",
  "fairness",
  "airtime_fairness",
  "handovers",
  "exit_status",
] as const;

export type MetricName = (typeof METRIC_NAMES)[number];

export const METRICS: Readonly<Record<MetricName, Metric>> = {
  goodput: { unit: "Mbit/s", of: "streams", types: CARRIED },
  loss: { unit: "%", of: "streams", types: [...TIMED, "command"] },
  delay: { ...DELAY, types: [...TIMED, "command"] },
  delay_p50: DELAY,
  delay_p95: DELAY,
  delay_p99: DELAY,
  delay_max: DELAY,
  completion: COMPLETION,
  completion_p50: COMPLETION,
  completion_p95: COMPLETION,
  completion_p99: COMPLETION,
  incomplete: { ...COMPLETION, unit: "%" },
  airtime: { unit: "%", of: "airtime", types: [] },
  fairness: { unit: "index", of: "streams", types: CARRIED },
  airtime_fairness: { unit: "index", of: "slices", types: [] },
  handovers: { unit: "", of: "nodes", types: [] },
  exit_status: { unit: "", of: "commands", types: [] },
};
