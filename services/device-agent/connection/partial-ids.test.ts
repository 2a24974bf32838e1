import { expect, test } from "vitest";
import { Bench, cell } from "../../../test/support/bench.js";

const compressed = (id: string, cinrDb = 30) => cell(id, cinrDb, { compressedMaps: true });
const startedWith = (...cells: Bench["air"]["cells"]) =>
  Bench.started({ prepare: ({ air }) => Object.assign(air, { cells }) });
const connected = (bench: Bench) =>
  bench.manager.objects().services.find(({ servingBaseStation }) => servingBaseStation);

test("under compressed maps a scan gives part of each id, and the link gives all of it", async () => {
  const bench = await startedWith({ ...compressed("00:00:33:12:34:56"), txPowerDbm: -7.5 });
  expect(connected(bench)).toMatchObject({
    id: "wimax_000033",
    provider: "00:00:33",
    providerMask: "00:00:ff",
    baseStations: [{ id: "00:00:33:00:00:56", idMask: "00:00:ff:00:00:ff" }],
    servingBaseStation: "00:00:33:12:34:56",
  });
  const link = await bench.settle(bench.device.operate((firmware) => firmware.linkStatus()));
  expect(link).toMatchObject({ id: "00:00:33:12:34:56", txPowerDbm: -7.5 });
});

test("a provider with both kinds of map is one service, which hands over between them", async () => {
  const bench = await startedWith(cell("00:00:33:00:00:01", 30), compressed("00:00:33:00:00:02", 20));
  bench.air.cells.reverse();
  bench.air.reconsider();
  await bench.clock.elapse(0);
  expect([connected(bench)?.servingBaseStation, bench.air.joins.length]).toEqual(["00:00:33:00:00:02", 1]);
});

test("a provider that is heard in part can be named in full", async () => {
  const bench = await startedWith(compressed("02:a5:ff:00:00:01"));
  expect((await bench.settle(bench.manager.disconnect("02:a5:ff"))).provider).toBe("00:00:ff");
  expect((await bench.settle(bench.manager.connect("02:a5:ff"))).provider).toBe("00:00:ff");
  await expect(bench.settle(bench.manager.connect("02:a5:fe"))).rejects.toMatchObject({ kind: "notFound" });
});

test("a connection that outlasts a suspend stays with its partial provider", async () => {
  const bench = await startedWith(compressed("02:a5:ff:00:00:01"));
  await bench.configure({ idleTimeoutMs: 100 });
  await bench.clock.elapse(200);
  const joins = bench.air.joins.length;
  await bench.settle(bench.device.suspend());
  await bench.settle(bench.device.resume());
  expect([connected(bench)?.provider, bench.air.joins.length]).toEqual(["00:00:ff", joins]);
});

test("a node comes back within a second as its cell restarts with other ids and maps", async () => {
  const bench = await Bench.started();
  for (const [next, provider, providerMask] of [
    [compressed("02:a5:ff:00:00:01"), "00:00:ff", "00:00:ff"],
    [compressed("00:00:33:00:00:01"), "00:00:33", "00:00:ff"],
    [compressed("00:00:33:00:00:01"), "00:00:33", "00:00:ff"],
    [cell("00:00:33:00:00:01", 30), "00:00:33", "ff:ff:ff"],
    [cell("02:a5:ff:00:00:01", 30), "02:a5:ff", "ff:ff:ff"],
  ] as const) {
    bench.air.cells = [next];
    bench.air.expel("deregistered");
    await bench.clock.elapse(1000);
    expect([bench.isConnected, connected(bench)]).toMatchObject([true, { provider, providerMask }]);
  }
});
