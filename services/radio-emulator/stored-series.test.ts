import { expect, test } from "vitest";
import { VirtualClock } from "#libs/clock";
import { authApi, channelApi } from "#libs/contracts";
import { seededRandom } from "#libs/random";
import { StoredSeries } from "./stored-series.js";

const user = (name: string, role = authApi.Role.USER) => ({ id: name, name, role, token: "" });
const [ada, bob, root] = [user("ada"), user("bob"), user("root", authApi.Role.ADMINISTRATOR)];

/** It takes 16 bytes a point. */
function series(mebibytes: number, cinrDb: number) {
  const length = (mebibytes * 2 ** 20) / 16;
  const [timesS, values] = [new Float64Array(length), new Float64Array(length).fill(cinrDb)];
  return { kind: channelApi.SeriesKind.CINR, timesS, values, ysM: new Float64Array(), periodS: 0 };
}

function emulator() {
  const [map, clock, inUse] = [new Map(), new VirtualClock(), new Set<string>()];
  const records = {
    get: (key) => map.get(key),
    keys: () => [...map.keys()],
    put: map.set.bind(map),
    delete: map.delete.bind(map),
  };
  const start = () => new StoredSeries(records, clock, () => inUse);
  return { map, clock, inUse, start, stored: start() };
}

test("a series outlives a restart, and is only its owner's and the administrator's", async () => {
  const { stored, start } = emulator();
  const column = (scale: number) => Float64Array.from({ length: 40_000 }, (_, at) => at * scale);
  const route = {
    kind: channelApi.SeriesKind.ROUTE,
    timesS: column(0.1),
    values: column(1 / 3),
    ysM: column(-1),
    periodS: 0,
  };
  const id = await stored.keep(route, ada);
  const restarted = start();
  await restarted.load();
  expect(restarted.find(id, ada)).toEqual(route);
  expect(stored.find(id, root)).toBe(route);
  expect(() => stored.find(id, bob)).toThrow("you have no series");
  expect(await stored.keep(route, ada)).toBe(id);
});

test("a series goes once it has no channel and has waited ten minutes, with any parts that a crash left", async () => {
  const { stored, map, clock, inUse } = emulator();
  const [used, unused] = [await stored.keep(series(1, 1), ada), await stored.keep(series(1, 2), ada)];
  inUse.add(used);
  map.set("cut-1", channelApi.SeriesRecord.fromPartial({}));
  await stored.sweep();
  expect(stored.get(unused)).toBeDefined();
  clock.advance(600_000);
  await stored.sweep();
  expect([...map.keys()].filter((key) => !key.startsWith(used))).toEqual([]);
  expect(stored.get(used)).toBeDefined();
});

test("a user's unused series give way to a new one, and those in use count towards the limit", async () => {
  const { stored, inUse } = emulator();
  const others = await stored.keep(series(1, 0), bob);
  const first = await stored.keep(series(40, 1), ada);
  inUse.add(await stored.keep(series(40, 2), ada));
  expect([!!stored.get(first), !!stored.get(others)]).toEqual([false, true]);
  await expect(stored.keep(series(40, 3), ada)).rejects.toThrow("ada's traces would take over 64M");
});

test("what does not compress counts towards a limit of its own", async () => {
  const noise = series(32, 0);
  const random = seededRandom("noise");
  for (const column of [noise.timesS, noise.values])
    for (const at of column.keys()) column[at] = random() + random() / 2 ** 32;
  await expect(emulator().stored.keep(noise, ada)).rejects.toThrow("24M of the store");
});

test("series that are still arriving count too", async () => {
  const { stored } = emulator();
  async function* pieces() {
    yield series(40, 1);
  }
  const nested = stored.receive(pieces(), ada, () => stored.receive(pieces(), ada, async () => "taken"));
  await expect(nested).rejects.toThrow("ada's traces");
  expect(await stored.receive(pieces(), ada, async ({ timesS }) => timesS.length)).toBe(40 * 65_536);
});
