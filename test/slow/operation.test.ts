import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connect as connectNats } from "@nats-io/transport-node";
import { Metadata } from "nice-grpc";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { connect, Status, waitForClients } from "#libs/client";
import { Home, readToken } from "#libs/home";
import { EVENT_STREAM } from "#libs/service-kit";
import { withBus } from "../../libs/launcher/store/home-bus.js";
import { ownRig, type Pair, ping, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const home = new Home(rig.home);
let pair: Pair;

beforeAll(async () => {
  pair = await rig.pair("lab", { percent: 40 });
});

async function all<T>(stream: AsyncIterable<T>) {
  const items: T[] = [];
  for await (const item of stream) items.push(item);
  return items;
}

test("one request id runs through the calls, events and logs of several services", async () => {
  let tries = 0;
  // A pass that was already due applies the change under an earlier id, so it may take another client to get our own.
  const ticket = await vi.waitFor(
    async () => {
      const [id, msid] = [`ticket-${++tries}`, `02:00:00:00:77:${String(tries).padStart(2, "0")}`];
      const onHeader = vi.fn();
      await rig.api.slices.addClient({ slice: "lab", msid }, { metadata: Metadata({ "x-request-id": id }), onHeader });
      expect(onHeader.mock.lastCall?.[0].get("x-request-id")).toBe(id);
      expect(await rig.json(`events --request ${id}`)).toMatchObject([
        { kind: "sliceChanged", service: "slice-manager" },
        { kind: "clientAdmitted", service: "datapath-controller", msid },
      ]);
      return id;
    },
    { timeout: 30_000, interval: 500 },
  );
  const calls = (await rig.json(`logs --request ${ticket}`)).flatMap(({ source, method }) =>
    method ? [`${source} ${method}`] : [],
  );
  expect(calls).toEqual([
    "datapath-controller airslice.datapath.v1.DatapathService/ChangeClients",
    "slice-manager airslice.slice.v1.SliceService/AddClient",
  ]);
  expect((await rig.cli("logs nats-server -n 1")).stdout).toMatch(/^\d{4}-\S+ nats-server .*\n$/);
});

test("metrics need their token, and count calls, records and airtime", async () => {
  const { probes } = home.requireTestbed();
  const headers = { authorization: `Bearer ${readFileSync(home.metricsTokenFile, "utf8").trim()}` };
  const scrape = async (service: string) => (await fetch(`http://${probes[service]}/metrics`, { headers })).text();
  await pair.inSlice(ping(pair.ip));
  expect((await fetch(`http://${probes["slice-manager"]}/metrics`)).status).toBe(401);
  expect(await (await fetch(`http://${probes["slice-manager"]}/ready`)).text()).toBe("serving\n");
  expect(await scrape("slice-manager")).toContain(
    'airslice_calls_total{method="airslice.slice.v1.SliceService/CreateSlice",status="OK"} 1\n',
  );
  expect(await scrape("slice-manager")).toContain('airslice_records{bucket="slices"} 1\n');
  expect(await scrape("radio-emulator")).toMatch(
    new RegExp(`airslice_used_slots_total{cell="cell0",slice_id="${pair.id}",direction="uplink"} [1-9]`),
  );
});

test("a reader resumes from its cursor, follows live, and is told what it missed", async () => {
  const [latest] = await all(rig.api.events.watchEvents({ latest: 1, stopAtEnd: true }));
  const live = rig.api.events.watchEvents({ after: latest?.cursor })[Symbol.asyncIterator]();
  const next = live.next();
  await rig.api.slices.deleteClient({ slice: "lab", msid: "02:00:00:00:77:01" });
  expect((await next).value).toMatchObject({ cursor: (latest?.cursor ?? 0) + 1, missed: 0 });

  // The reader stands still while more events than are kept go by.
  const state = await withBus(home, home.requireTestbed(), async (bus) => {
    for (let count = 0; count < 101_000; count++) {
      bus.publish({ $case: "stationDenied", value: { cell: "cell0", msid: "" } });
      if (count % 5000 === 0) await bus.streams.info(EVENT_STREAM);
    }
    await expect.poll(async () => (await bus.streams.info(EVENT_STREAM)).state.last_seq).toBeGreaterThan(101_000);
    return (await bus.streams.info(EVENT_STREAM)).state;
  });
  await live.return?.();
  expect(state.messages).toBe(100_000);
  for await (const { cursor, missed } of rig.api.events.watchEvents({ after: 5 })) {
    expect(missed).toBeGreaterThan(900);
    expect(cursor).toBe(5 + missed + 1);
    break;
  }
});

test("on SIGTERM a service finishes the call that it has begun", async () => {
  const pid = home.recordedProcess("slice-manager")?.pid ?? Number.NaN;
  const creating = rig.api.slices.createSlice({ name: "last" });
  await expect.poll(() => rig.api.slices.listSlices({}), { interval: 1 }).toMatchObject({ slices: { length: 2 } });
  process.kill(pid, "SIGTERM");
  expect(await creating).toMatchObject({ slice: { name: "last" } });
  await expect
    .poll(async () => home.recordedProcess("slice-manager")?.pid !== pid && (await rig.cli("status")).status)
    .toBe(0);
});

test("a backup, made while up or down, restores into another home with users, shares and files", async () => {
  const folder = mkdtempSync(join(tmpdir(), "airslice-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [up, down, half] = ["up", "down", "half"].map((name) => join(folder, `${name}.tar.gz`));
  await rig.user("ada");
  await pair.inSlice("echo results >notes");
  const { records } = await rig.json(["backup", up]);
  expect(await rig.cli(["backup", up])).toMatchObject({ status: 1, stderr: expect.stringContaining("exists") });
  expect(await rig.cli(["restore", up])).toMatchObject({ status: 1, stderr: expect.stringContaining("empty folder") });
  await rig.json("down");
  expect(await rig.json(["backup", down])).toMatchObject({ records });

  const other = ownRig();
  writeFileSync(half, readFileSync(up).subarray(0, 5000));
  expect(await other.cli(["restore", half])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("not a whole airslice backup"),
  });
  expect(readdirSync(other.home)).toEqual([]);
  await other.json(["restore", up]);
  await other.up();
  await waitForClients(other.api, "lab", [pair.msid]);
  expect(
    await other.cli(["slice", "exec", "lab", "--", "sh", "-c", `${ping(pair.ip)} >/dev/null && cat notes`]),
  ).toMatchObject({ stdout: "results\n" });
  expect(await other.api.radio.getSliceResource({ slice: "lab" })).toMatchObject({ allotment: { grantedPercent: 40 } });
  expect(await other.api.auth.login({ user: "ada", password: "ada's password" })).toMatchObject({
    token: expect.any(String),
  });
});

test("a full disk refuses changes and corrupts nothing", async () => {
  const small = ownRig();
  // The small disk exists only in the mount namespace of this shell, which ends with its input.
  small.wrapper = [
    "unshare",
    "--mount",
    "sh",
    "-c",
    'mount -t tmpfs -o size=64m tmpfs "$AIRSLICE_HOME" && echo mounted && read end',
    "sh",
  ];
  const shell = small.spawn([]);
  await once(shell.stdout, "data");
  small.wrapper = ["nsenter", `--mount=/proc/${shell.pid}/ns/mnt`];
  onTestFinished(async () => {
    await small.json("down");
    small.wrapper = [];
    shell.stdin.end();
  });
  const inside = `/proc/${shell.pid}/root${small.home}`;
  const users = async () => (await small.json("user list")).map(({ name }) => name).filter((name) => name !== "admin");
  await small.up();
  const api = connect({ home: inside });
  onTestFinished(() => api.close());
  await api.admin.addUser({ name: "before", password: "x" });

  expect(() => writeFileSync(join(inside, "ballast"), Buffer.alloc(70 * 2 ** 20))).toThrow("ENOSPC");
  await expect(api.admin.addUser({ name: "during", password: "x" })).rejects.toMatchObject({
    code: Status.RESOURCE_EXHAUSTED,
    details: expect.stringContaining("is full"),
  });
  // Events and logs are still written, and find no room.
  const nats = await connectNats({
    servers: new Home(inside).requireTestbed().nats,
    token: readToken(new Home(inside).natsTokenFile),
  });
  for (let count = 0; count < 2000; count++) nats.publish("airslice.events.v1.stationDenied");
  // The server may stop answering this connection until it is restarted.
  await Promise.race([nats.flush(), sleep(1000)]);
  await nats.close();
  expect(await users()).toEqual(["before"]);

  rmSync(join(inside, "ballast"));
  await expect
    .poll(() =>
      api.admin.addUser({ name: "after", password: "x" }).then(
        () => true,
        ({ code }) => code === Status.ALREADY_EXISTS,
      ),
    )
    .toBe(true);
  await small.json("down");
  await small.up();
  expect((await users()).sort()).toEqual(["after", "before"]);
});
