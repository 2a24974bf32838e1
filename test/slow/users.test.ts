import { readdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { connect as connectNats } from "@nats-io/transport-node";
import { beforeAll, describe, expect, test } from "vitest";
import { authApi, execInSlice, idempotent, reasonOf, Status } from "#libs/client";
import { datapathApi } from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import { Channels } from "#libs/rpc";
import { footprint, processesOf } from "../support/host.js";
import { refusal, sharedRig } from "../support/rig.js";

const rig = sharedRig();
const home = new Home(rig.home);
const MIB = 2 ** 20;
const secrets: string[] = [];
const events: string[] = [];

beforeAll(async () => {
  const nats = await connectNats({ servers: home.requireTestbed().nats, token: readToken(home.natsTokenFile) });
  nats.subscribe("airslice.>", { callback: (_, message) => void events.push(message.string()) });
  return () => nats.close();
});

async function login(user: string, password = `${user}'s password`, lifetimeSeconds = 0) {
  const { token, tokenId } = await rig.connect({ token: null }).auth.login({ user, password, lifetimeSeconds });
  secrets.push(password, token);
  return { ...rig.connect({ token }), tokenId, token };
}

describe("a user", () => {
  test("changes their password, which is text and ends their other tokens", async () => {
    const [first, second] = [await rig.user("ada"), await login("ada")];
    const newPassword = "$(reboot) 'ünï'; \"";
    expect(await refusal(second.auth.changePassword({ oldPassword: "guess", newPassword }))).toBe("BAD_LOGIN");
    const env = { AIRSLICE_TOKEN: second.token };
    expect(await rig.cli("user passwd", { env, input: `ada's password\r\n${newPassword}\r\n` })).toMatchObject({
      status: 0,
    });
    expect(await refusal(first.auth.whoAmI({}))).toBe("BAD_TOKEN");
    await second.auth.whoAmI({});
    expect(await refusal(login("ada"))).toBe("BAD_LOGIN");
    await login("ada", newPassword.normalize("NFD"));
  });

  test("loses a token when it expires or is revoked, on every service and in open streams", async () => {
    await rig.user("bob");
    const [brief, revoked, loggedOut] = [await login("bob", undefined, 1), await login("bob"), await login("bob")];
    await revoked.slices.createSlice({ name: "bobs" });
    const onStdout = () => rig.api.auth.revokeTokens({ user: "bob", tokenId: revoked.tokenId });
    expect(await refusal(execInSlice(revoked, "bobs", ["sh", "-c", "echo; sleep 1000"], { onStdout }))).toBe(
      "BAD_TOKEN",
    );
    await loggedOut.auth.logout({});
    for (const { nodes } of [brief, revoked, loggedOut]) expect(await refusal(nodes.listNodes({}))).toBe("BAD_TOKEN");
  });

  test("has their role's rights at once, and is removed only when they own nothing", async () => {
    const bob = await login("bob");
    await rig.api.admin.setUserRole({ user: "bob", role: authApi.Role.ADMINISTRATOR });
    expect((await bob.admin.listUsers({})).accounts.map(({ name }) => name)).toEqual(["admin", "ada", "bob"]);
    expect(await refusal(bob.admin.removeUser({ user: "admin" }))).toBe("BUILT_IN_USER");
    expect(await refusal(rig.api.admin.removeUser({ user: "bob" }))).toBe("IN_USE");
    await bob.slices.destroySlice({ slice: "bobs" });
    await rig.api.admin.removeUser({ user: "bob" });
    await rig.user("bob");
    expect(await refusal(bob.auth.whoAmI({}))).toBe("BAD_TOKEN");
  });

  test("is shut out by five wrong passwords, until an administrator sets a new one", async () => {
    for (let guess = 0; guess < 5; guess++) expect(await refusal(login("bob", "a guess"))).toBe("BAD_LOGIN");
    expect(await refusal(login("bob"))).toBe("TOO_MANY_LOGINS");
    await rig.api.auth.changePassword({ user: "bob", newPassword: "bob's password" });
    await login("bob");
  });

  test("is held to their limits", async () => {
    const { slices, radio } = await rig.user("cat");
    await rig.json("user limit cat --slices 2 --cpu 50 --disk 200M --airtime 30");
    expect((await slices.createSlice({ name: "c1" })).slice).toMatchObject({
      quota: { cpuPercent: 25, diskBytes: 100 * MIB },
      airtimeLimitPercent: 30,
    });
    for (const quota of [{ cpuPercent: 26 }, { diskBytes: 101 * MIB }]) {
      expect(await refusal(slices.createSlice({ name: "c2", quota }))).toBe("USER_LIMIT");
    }
    const both = await Promise.all(["c2", "c3"].map((name) => refusal(slices.createSlice({ name }))));
    expect(both.sort()).toEqual(["USER_LIMIT", undefined]);
    expect(await refusal(slices.setSliceParams({ slice: "c1", quota: { cpuPercent: 26 } }))).toBe("USER_LIMIT");
    expect(await refusal(rig.api.admin.setUserLimits({ user: "cat", limits: { slices: 1 } }))).toBe("BELOW_USE");
    await radio.setRadioResource({ slice: "c1", share: { percent: 30 } });
    await expect(radio.setRadioResource({ slice: "c1", share: { percent: 31 } })).rejects.toMatchObject({
      code: Status.RESOURCE_EXHAUSTED,
    });
  });
});

test("the totals add up, and what is not free is refused", async () => {
  const { total, allocated, free } = await rig.api.admin.getTotalParams({});
  expect(allocated).toEqual({ cpuPercent: 50, diskBytes: 200 * MIB, memoryBytes: 0, processes: 0 });
  expect(free.cpuPercent).toBe(total.cpuPercent - 50);
  for (const quota of [
    { cpuPercent: free.cpuPercent + 1 },
    { memoryBytes: free.memoryBytes + MIB },
    { processes: free.processes + 1 },
    { diskBytes: 2 * free.diskBytes },
  ]) {
    expect(await refusal(rig.api.slices.createSlice({ name: "greedy", quota }))).toBe("OVER_ALLOCATED");
  }
  for (const quota of [{ cpuPercent: Number.NaN }, { cpuPercent: -1 }, { diskBytes: 1 }]) {
    expect(await refusal(rig.api.slices.createSlice({ name: "odd", quota }))).toBe("BAD_QUOTA");
  }
});

describe("a call", () => {
  test("that is too large, too long or too frequent is refused, and holds up no other user", async () => {
    const eve = await rig.user("eve");
    await expect(eve.slices.getSlice({ slice: "x".repeat(5 * MIB) })).rejects.toMatchObject({
      code: Status.RESOURCE_EXHAUSTED,
    });
    expect(await refusal(eve.slices.addClients({ slice: "x", clients: Array(4097).fill({}) }))).toBe("LIST_TOO_LONG");
    const reasons = new Set();
    for (let round = 0; round < 20 && !reasons.has("TOO_MANY_CALLS"); round++) {
      for (const reason of await Promise.all(Array.from({ length: 300 }, () => refusal(eve.auth.whoAmI({})))))
        reasons.add(reason);
    }
    expect(reasons).toEqual(new Set([undefined, "TOO_MANY_CALLS"]));
    await rig.api.auth.whoAmI({});
    // device-agent asks slice-manager whose token this is, and that is not counted.
    await Promise.all(Array.from({ length: 100 }, () => eve.nodes.listNodes({})));
  });

  test("with an idempotency key acts once, even at the same time or after a restart", async () => {
    const create = (name = "once") => rig.api.slices.createSlice({ name }, idempotent("key-1"));
    const [first, second] = await Promise.all([create(), create()]);
    expect(second).toEqual(first);
    expect(await refusal(create("twice"))).toBe("KEY_REUSED");
    process.kill(home.recordedProcess("slice-manager").pid, "SIGKILL");
    await expect.poll(() => create().catch(reasonOf)).toEqual(first);
    const createNode = () => rig.json("node create 3,3 --idempotency-key key-1");
    expect(await createNode()).toEqual(await createNode());
  });
});

test("of 50 AddClient calls for one MSID, exactly one wins", async () => {
  const msid = "02:00:00:00:00:50";
  const calls = Array.from({ length: 50 }, (_, index) =>
    rig.api.slices.addClient({ slice: index % 2 ? "once" : "c1", msid }),
  );
  expect((await Promise.all(calls.map(refusal))).sort()).toEqual([...Array(49).fill("CLIENT_EXISTS"), undefined]);
  expect((await rig.api.slices.listClients({})).clients).toMatchObject([{ msid }]);
});

async function holdings() {
  const channels = new Channels({
    addresses: home.requireTestbed().services,
    token: readToken(home.serviceTokenFile),
    deadlineMs: 30_000,
  });
  const datapath = await channels.client("datapath-controller", datapathApi.DatapathServiceDefinition).getDatapath({});
  channels.close();
  const { stdout } = await rig.inSwitch(
    "ovs-ofctl -O OpenFlow13 --no-stats dump-flows slices; ip -br link | cut -d@ -f1",
  );
  return {
    datapath: [datapath.ports, datapath.clients, datapath.flows],
    rulesAndLinks: stdout.split("\n").sort(),
    slices: (await rig.api.slices.listSlices({})).slices.map(({ id }) => id),
    allocated: (await rig.api.admin.getTotalParams({})).allocated,
    files: ["state/slices", "run/slices/bundles"].map((folder) => readdirSync(home.path(folder))),
    cgroups: footprint(rig.home).cgroups,
  };
}

test("a create that fails halfway leaves nothing", async () => {
  await rig.cli("slice save once damaged");
  const folder = home.path("state/images", readdirSync(home.path("state/images"))[0]);
  renameSync(join(folder, "tree"), join(folder, "lost"));
  const before = await holdings();
  expect(await refusal(rig.api.slices.createSlice({ name: "half", image: "damaged" }))).toBe("START_FAILED");
  expect(await holdings()).toEqual(before);
});

test("destroying a slice releases its clients, flows, share, rules and addresses", async () => {
  const before = await holdings();
  const pair = await rig.pair("brief", { percent: 70 });
  expect((await holdings()).rulesAndLinks).not.toEqual(before.rulesAndLinks);
  await rig.api.slices.destroySlice({ slice: "brief" });
  await rig.api.nodes.destroyNodes({ positions: [pair.position] });
  await expect.poll(holdings).toEqual(before);
  expect((await rig.api.slices.createSlice({ name: "brief" })).slice.dataIp).toBe(pair.dataIp);
  await rig.api.radio.setRadioResource({ slice: "brief", share: { percent: 70 } });
  expect((await rig.api.slices.addClient({ slice: "brief", msid: pair.msid })).client.ip).toBe(pair.ip);
});

test("no secret has reached a log, an event, the store or a command line", () => {
  const filesIn = (folder: string) =>
    readdirSync(home.path(folder), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => readFileSync(join(entry.parentPath, entry.name), "utf8"));
  const commandLines = processesOf(rig.home).map(({ pid }) => readFileSync(`/proc/${pid}/cmdline`, "utf8"));
  const places = [filesIn("logs"), filesIn("state/nats"), events, commandLines].map((texts) => texts.join("\n"));
  expect(places.map((text) => text.length > 100)).toEqual([true, true, true, true]);
  for (const secret of [
    ...secrets,
    ...[home.adminTokenFile, home.serviceTokenFile, home.natsTokenFile].map(readToken),
  ]) {
    expect(places.map((text) => text.includes(secret))).toEqual([false, false, false, false]);
  }
});
