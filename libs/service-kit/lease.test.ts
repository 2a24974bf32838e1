import { expect, test } from "vitest";
import { VirtualClock } from "#libs/clock";
import { Lease } from "./lease.js";

function contest() {
  const clock = new VirtualClock();
  let stored = { revision: 0, value: "" };
  const cutOff = new Set<string>();
  const log: string[] = [];
  function join(name: string) {
    const reach = () => {
      if (cutOff.has(name)) throw new Error("timeout");
    };
    const bucket = {
      async get() {
        reach();
        const { revision, value } = stored;
        return revision ? { revision, string: () => value } : null;
      },
      async put(_: string, value: string, { previousSeq: revision }) {
        reach();
        if (revision !== stored.revision) throw new Error("wrong last sequence");
        stored = { revision: revision + 1, value };
        return stored.revision;
      },
    };
    const lease = new Lease(bucket, "job", name, () => log.push(`${name} lost`), clock);
    void lease.acquire().then(() => log.push(`${name} holds`));
    return lease;
  }
  return { clock, cutOff, log, join };
}

test("a holder that is cut off gives up before its rival takes over, and stays out when it is back", async () => {
  const { clock, cutOff, log, join } = contest();
  join("a");
  join("b");
  await clock.elapse(20_000);
  expect(log).toEqual(["a holds"]);
  cutOff.add("a");
  await clock.elapse(5000);
  cutOff.clear();
  await clock.elapse(20_000);
  expect(log).toEqual(["a holds", "a lost", "b holds"]);
});

test("a released lease passes on at once, and a short outage costs nothing", async () => {
  const { clock, cutOff, log, join } = contest();
  const first = join("a");
  join("b");
  await clock.elapse(1000);
  cutOff.add("a");
  await clock.elapse(2000);
  cutOff.clear();
  await clock.elapse(5000);
  await first.release();
  await clock.elapse(300);
  expect(log).toEqual(["a holds", "b holds"]);
});
