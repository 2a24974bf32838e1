import { readdirSync } from "node:fs";
import { Counter, Gauge, Histogram, Registry } from "prom-client";

/** A labelled value of a metric. */
export type Sample = readonly [labels: Record<string, string>, value: number];

/** One service's Prometheus metrics. */
export class Metrics {
  readonly registry = new Registry();
  private readonly calls: Counter;
  private readonly durations: Histogram;

  constructor() {
    const registers = [this.registry];
    this.calls = new Counter({
      name: "airslice_calls_total",
      help: "gRPC calls that have ended",
      labelNames: ["method", "status"],
      registers,
    });
    this.durations = new Histogram({
      name: "airslice_call_seconds",
      help: "How long calls without a stream took",
      labelNames: ["method"],
      buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10],
      registers,
    });
    // The library's own process metrics keep a 10 ms timer running, and an idle testbed should be idle.
    this.sampled("process_resident_memory_bytes", "Resident memory", [], () => [[{}, process.memoryUsage.rss()]]);
    this.sampled("nodejs_heap_size_used_bytes", "JavaScript heap in use", [], () => [
      [{}, process.memoryUsage().heapUsed],
    ]);
    this.sampled("process_open_fds", "Open file descriptors", [], () => [[{}, readdirSync("/proc/self/fd").length]]);
    this.sampled("process_cpu_seconds_total", "User and system time", [], () => {
      const { user, system } = process.cpuUsage();
      return [[{}, (user + system) / 1e6]];
    });
  }

  called(method: string, status: string, seconds: number | undefined): void {
    this.calls.inc({ method, status });
    if (seconds !== undefined) this.durations.observe({ method }, seconds);
  }

  /** Adds a metric that is read at each scrape. One whose name ends in _total is a counter. */
  sampled(name: string, help: string, labelNames: readonly string[], read: () => Iterable<Sample>): void {
    const collect = (): void => {
      metric.reset();
      for (const [labels, value] of read()) metric.inc(labels, value);
    };
    const settings = { name, help, labelNames, registers: [this.registry], collect };
    const metric: Counter | Gauge = name.endsWith("_total") ? new Counter(settings) : new Gauge(settings);
  }
}
