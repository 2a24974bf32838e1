import { readdirSync } from "node:fs";

/** A labelled value of a metric. */
export type Sample = readonly [labels: Record<string, string>, value: number];

/** As prom-client describes a metric to another process. */
interface Family {
  readonly name: string;
  readonly help: string;
  readonly type: "counter" | "gauge" | "histogram";
  read(): { labels: Record<string, string | number>; value: number; metricName?: string }[];
}

interface Calls {
  readonly byStatus: Map<string, number>;
  /** Of the calls without a stream: how many took at most each of `BOUNDS_S`, and their sum. */
  readonly within: number[];
  seconds: number;
}

const BOUNDS_S = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, Infinity];

/** One service's Prometheus metrics. Most services are never scraped, so prom-client is loaded for the first scrape. */
export class Metrics {
  private readonly families: Family[] = [];
  private readonly preparations: (() => Promise<void>)[] = [];
  private readonly calls = new Map<string, Calls>();

  constructor() {
    this.sampled("airslice_calls_total", "gRPC calls that have ended", () =>
      [...this.calls].flatMap(([method, { byStatus }]) =>
        Array.from(byStatus, ([status, count]): Sample => [{ method, status }, count]),
      ),
    );
    const name = "airslice_call_seconds";
    this.families.push({
      name,
      help: "How long calls without a stream took",
      type: "histogram",
      read: () => [...this.calls].flatMap(([method, calls]) => histogramOf(name, method, calls)),
    });
    // The library's own process metrics keep a 10 ms timer running, and an idle testbed should be idle.
    this.sampled("process_resident_memory_bytes", "Resident memory", () => [[{}, process.memoryUsage.rss()]]);
    this.sampled("nodejs_heap_size_used_bytes", "JavaScript heap in use", () => [[{}, process.memoryUsage().heapUsed]]);
    this.sampled("process_open_fds", "Open file descriptors", () => [[{}, readdirSync("/proc/self/fd").length]]);
    this.sampled("process_cpu_seconds_total", "User and system time", () => {
      const { user, system } = process.cpuUsage();
      return [[{}, (user + system) / 1e6]];
    });
  }

  called(method: string, status: string, seconds: number | undefined): void {
    const calls = this.calls.get(method) ?? { byStatus: new Map(), within: [], seconds: 0 };
    this.calls.set(method, calls);
    calls.byStatus.set(status, (calls.byStatus.get(status) ?? 0) + 1);
    if (seconds === undefined) return;
    calls.seconds += seconds;
    for (const [index, bound] of BOUNDS_S.entries())
      calls.within[index] = (calls.within[index] ?? 0) + Number(seconds <= bound);
  }

  /** Adds a metric that is read at each scrape. One whose name ends in _total is a counter. */
  sampled(name: string, help: string, read: () => Iterable<Sample>): void {
    const type = name.endsWith("_total") ? "counter" : "gauge";
    this.families.push({ name, help, type, read: () => Array.from(read(), ([labels, value]) => ({ labels, value })) });
  }

  /** For what several metrics read, or what has to be asked for. */
  beforeScrape(prepare: () => Promise<void>): void {
    this.preparations.push(prepare);
  }

  /** In Prometheus's text format. */
  async scrape(): Promise<string> {
    const { AggregatorRegistry } = await import("prom-client");
    await Promise.all(this.preparations.map((prepare) => prepare()));
    const families = this.families.map(({ read, ...family }) => ({ ...family, aggregator: "sum", values: read() }));
    return AggregatorRegistry.aggregate([families]).metrics();
  }
}

function histogramOf(name: string, method: string, { within, seconds }: Calls): ReturnType<Family["read"]> {
  if (within.length === 0) return [];
  return [
    ...BOUNDS_S.map((bound, index) => ({
      metricName: `${name}_bucket`,
      labels: { le: bound === Infinity ? "+Inf" : bound, method },
      value: within[index] ?? 0,
    })),
    { metricName: `${name}_sum`, labels: { method }, value: seconds },
    { metricName: `${name}_count`, labels: { method }, value: within.at(-1) ?? 0 },
  ];
}
