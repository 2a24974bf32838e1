import { expect, test } from "vitest";
import { VirtualClock } from "#libs/clock";
import { Admissions } from "./admissions.js";
import { EntryControl } from "./entry-control.js";

const MSID = "02:a5:00:01:00:01";

function entryWith(entryPatienceMs: number | undefined) {
  const [clock, known, events] = [new VirtualClock(), new Set<string>(), []];
  const admissions = new Admissions(clock);
  const datapath = { checkEntry: async ({ msids }) => ({ allowedMsids: msids.filter((msid) => known.has(msid)) }) };
  const bus = { publish: ({ $case }) => events.push($case) };
  const control = new EntryControl("cell0", { entryPatienceMs }, datapath, bus, admissions, async () => {});
  const seen = { answer: undefined, events };
  void control.mayEnter(MSID).then((answer) => Object.assign(seen, { answer }));
  const admit = (msid: string) => {
    known.add(msid);
    admissions.note();
  };
  const after = async (ms: number) => {
    for (const step of [0, 0, ms, 0, 0]) await clock.elapse(step);
    return seen;
  };
  return { admit, after };
}

test("a station that becomes a client while its request waits is let in, and was never denied", async () => {
  const { admit, after } = entryWith(500);
  expect(await after(499)).toEqual({ answer: undefined, events: [] });
  admit(MSID);
  expect(await after(0)).toEqual({ answer: true, events: [] });
});

test("a stranger is denied in time, however many others become clients", async () => {
  const { admit, after } = entryWith(500);
  await after(300);
  admit("02:a5:00:01:00:02");
  expect(await after(199)).toEqual({ answer: undefined, events: [] });
  expect(await after(1)).toEqual({ answer: false, events: ["stationDenied"] });
});

test("a base station that is not known to wait gets its answer at once", async () => {
  expect(await entryWith(undefined).after(0)).toEqual({ answer: false, events: ["stationDenied"] });
});
