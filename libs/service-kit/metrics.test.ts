import { Counter, Histogram, Registry } from "prom-client";
import { expect, test } from "vitest";
import { Metrics } from "./metrics.js";

test("calls are exposed as prom-client's own counter and histogram would expose them", async () => {
  const registers = [new Registry()];
  const counter = new Counter({
    name: "airslice_calls_total",
    help: "gRPC calls that have ended",
    labelNames: ["method", "status"],
    registers,
  });
  const histogram = new Histogram({
    name: "airslice_call_seconds",
    help: "How long calls without a stream took",
    labelNames: ["method"],
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers,
  });
  const metrics = new Metrics();
  for (const [method, status, seconds] of [
    ["Get", "OK", 0.005],
    ["Get", "OK", 0.25],
    ["Get", "NOT_FOUND", 64],
    ["Watch", "CANCELLED", undefined],
  ] as const) {
    metrics.called(method, status, seconds);
    counter.inc({ method, status });
    if (seconds !== undefined) histogram.observe({ method }, seconds);
  }
  expect(await metrics.scrape()).toContain(await registers[0]?.metrics());
});

test("a sampled metric has the series of the moment, and none that have gone", async () => {
  const metrics = new Metrics();
  let cell = "first";
  metrics.sampled("airslice_stations", "Stations", () => [[{ cell }, 3]]);
  expect(await metrics.scrape()).toContain('# TYPE airslice_stations gauge\nairslice_stations{cell="first"} 3\n');
  cell = "second";
  expect(await metrics.scrape()).not.toContain("first");
});
