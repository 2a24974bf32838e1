import { expect, test } from "vitest";
import { BUILT_IN, HeldUp, type Schedulers, Watchdog } from "#libs/air";
import type { SchedulerModule } from "#libs/radio";
import { VirtualRadio } from "../../test/support/virtual-radio.js";
import { QosScheduler } from "../air/schedulers/flow-scheduler.js";
import { ShareScheduler } from "../air/schedulers/slice-scheduler.js";
import { finishesWithin } from "./time-limit.js";

/** What the built-in scheduler gives each of two busy slices. */
const HALF_KBPS = expect.closeTo(9700, -3);

const schedulersOf = (module: SchedulerModule): Schedulers => ({ ...BUILT_IN, name: "mine.mjs", module });

/** Two saturated slices, whose cell then gets the module. */
function busyCell(module: SchedulerModule) {
  const radio = new VirtualRadio();
  const streams = ["a", "b"].map((slice) => radio.stream(radio.join(slice), "downlink"));
  radio.clock.advance(300);
  radio.cell.frames.use(schedulersOf(module));
  return { radio, rates: () => radio.rates(500, ...streams) };
}

function loop(): never {
  for (;;);
}

function oops(): never {
  throw new Error("oops");
}

const NONSENSE = [
  ["throws", oops, "threw in divide: Error: oops"],
  ["throws what cannot be printed", () => raise(Object.create(null)), "threw in divide: [Object: null prototype]"],
  ["ends the process", () => process.exit(3), "mine.mjs called process.exit"],
  ["returns NaN", (claims) => claims.map(() => Number.NaN), "granted NaN"],
  ["returns a negative number", (claims) => claims.map(() => -5), "granted -5"],
  ["returns text", (claims) => claims.map(() => "9"), "granted '9'"],
  ["returns too much", (claims) => claims.map(() => 1e9), "granted 1000000000 slots"],
  ["returns Infinity", (claims) => claims.map(() => Number.POSITIVE_INFINITY), "granted Infinity slots"],
  ["returns nothing", () => undefined, "returned undefined from divide"],
  ["returns too few", (claims) => claims.slice(1).map(() => 9), "one number for each claim"],
  ["returns an object", () => ({ a: 9 }), "returned { a: 9 } from divide"],
  ["returns a rejected promise", () => Promise.reject(new Error("oops")), "returned a promise"],
  ["is async", async (claims) => claims.map(() => 9), "has an async divide"],
  ["removes a claim", (claims) => claims.splice(0, 1).map(() => 9), "changed its claims"],
  ["alters a demand", (claims) => claims.map((claim) => claim.demandSlots--), "changed its claims"],
  ["grants nothing", (claims) => claims.map(() => 0), "starved every slice in the downlink"],
  ["grants less than a burst", (claims) => claims.map(() => 1), "starved every slice in the downlink"],
] as const;

function raise(value: unknown): never {
  throw value;
}

for (const create of ["createSliceScheduler", "createFlowScheduler"]) {
  test.each(NONSENSE)(`the built-in scheduler takes over from ${create} whose divide %s`, (_, divide, reason) => {
    const { radio, rates } = busyCell({ [create]: () => ({ divide }) });
    radio.clock.advance(1100);
    expect(radio.report().fault).toContain(reason);
    expect(rates()).toEqual([HALF_KBPS, HALF_KBPS]);
  });
}

const withDebt = (debtSlots: () => number): SchedulerModule => ({
  createSliceScheduler: () => Object.assign(new ShareScheduler(12), { debtSlots }),
});

test.each([
  ["createFlowScheduler throws", { createFlowScheduler: oops }, "threw in createFlowScheduler"],
  ["createSliceScheduler throws", { createSliceScheduler: oops }, "threw in createSliceScheduler"],
  ["debtSlots returns NaN", withDebt(() => Number.NaN), "returned NaN from debtSlots"],
  ["debtSlots lets no flow be set up", withDebt(() => 1e6), "starved every slice"],
  ["debtSlots loops", withDebt(loop), "did not return from debtSlots within 1 s"],
])("a client still enters where %s", (_, module, reason) => {
  const radio = new VirtualRadio({ schedulers: schedulersOf(module) });
  const stream = radio.stream(radio.join("a"), "downlink");
  radio.clock.advance(1500);
  expect(radio.report().fault).toContain(reason);
  expect(radio.rates(500, stream)).toEqual([expect.closeTo(19_400, -3)]);
});

test("a module that loops is stopped once for all its cells, and other changes do not bring it back", () => {
  let calls = 0;
  const divide = () => {
    calls++;
    return loop();
  };
  const schedulers = schedulersOf({ createSliceScheduler: () => ({ divide }) });
  const radio = new VirtualRadio({ schedulers, masts: [0, 100_000] });
  const stream = radio.stream(radio.join("a"), "downlink");
  radio.clock.advance(300);
  radio.network.setCells(radio.network.cells.map(({ name, carrier, site }) => ({ name, carrier, site, schedulers })));
  expect(radio.rates(500, stream)).toEqual([expect.closeTo(19_400, -3)]);
  const fault = "the scheduler mine.mjs did not return from divide within 1 s; the built-in one took over";
  expect(radio.network.cells.map(({ frames }) => frames.fault)).toEqual([fault, fault]);
  expect(calls).toBe(1);
});

test("a module that overruns every frame is replaced, and one that is held up once is not", () => {
  let callMs = 0;
  const divide = (claims: readonly unknown[], slots: number) => {
    if (claims.length > 0) radio.clock.stall(callMs);
    return claims.map(() => slots / 2);
  };
  const { radio } = busyCell({ createSliceScheduler: () => ({ divide }) });
  callMs = 2500;
  radio.clock.advance(5);
  callMs = 0;
  radio.clock.advance(3000);
  expect(radio.report().fault).toBe("");
  callMs = 50;
  radio.clock.advance(2500);
  expect(radio.report().fault).toMatch(/took \d+ ms for each 5 ms frame/);
});

const demandOf = (claims) => claims.reduce((sum, { demandSlots }) => sum + demandSlots, 0);

test.each([
  [
    "divides by an idle direction's demand",
    (claims, slots) => claims.map((one) => (slots * one.demandSlots) / demandOf(claims)),
  ],
  ["grants every demand in full", (claims) => claims.map(({ demandSlots }) => demandSlots)],
  ["grants percentages of the whole frame", (claims, _, all) => claims.map(({ percent }) => (all * percent) / 100)],
  ["returns a typed array", (claims, slots) => new Float64Array(claims.length).fill(slots / 2)],
])("a module that %s stays", (_, divide) => {
  const { radio, rates } = busyCell({ createSliceScheduler: () => ({ divide }) });
  radio.clock.advance(1100);
  expect(rates()[0]).toBeGreaterThan(5000);
  expect(radio.report().fault).toBe("");
});

test.each([0, 0.01, 1])("a module is not blamed for the waiting of a slice that is capped at %d percent", (percent) => {
  const module = { createSliceScheduler: () => new ShareScheduler(12), createFlowScheduler: () => new QosScheduler() };
  const radio = new VirtualRadio({ schedulers: schedulersOf(module) });
  const client = radio.join("a");
  radio.clock.advance(300);
  radio.share({ a: { percent, capped: true } });
  for (const way of ["downlink", "uplink"] as const) radio.stream(client, way, { kbps: 1000 });
  radio.clock.advance(5000);
  expect(radio.report().fault).toBe("");
});

test("no module is blamed for time that runs out elsewhere", () => {
  const watchdog = new Watchdog(finishesWithin, () => expect.fail("a module was blamed"));
  const work = () => {
    watchdog.enter({}, "divide");
    watchdog.leave();
    loop();
  };
  expect(() => watchdog.watch(work)).toThrow(HeldUp);
});
