import { Status } from "nice-grpc";
import { expect, test } from "vitest";
import { connectionApi, nodeApi } from "#libs/contracts";
import { Bench, cell } from "../../../test/support/bench.js";
import { withDefaults } from "../node-settings.js";
import { Profiles } from "./profiles.js";
import { changeFinder } from "./property-changes.js";
import { configureService, findMatching } from "./service-configuration.js";
import { sortServices } from "./service-order.js";

const { ServiceState, NetworkService } = connectionApi;
const [NEAR, FAR] = ["wimax_0000aa", "wimax_0000bb"];
const twoProviders = (bench: Bench) => {
  bench.air.cells = [cell("00:00:aa:00:00:01", 30), cell("00:00:bb:00:00:01", 20), cell("00:00:aa:00:00:02", 10)];
};
const using = (bench: Bench) => bench.manager.objects().manager.defaultService;
const configure = (bench: Bench, properties: Record<string, string>, store = true) =>
  configureService(bench.manager.services, bench.station.settings, properties, store);

test("base stations are grouped by provider, and the strongest provider is connected with no time lost", async () => {
  const bench = new Bench({ prepare: twoProviders });
  await bench.clock.elapse(0);
  expect(bench.manager.objects()).toMatchObject({
    manager: { state: "online", services: [NEAR, FAR], serviceWatchList: [NEAR], activeProfile: "default" },
    services: [
      {
        state: ServiceState.ONLINE,
        strength: 75,
        servingBaseStation: "00:00:aa:00:00:01",
        baseStations: [{ cinrDb: 30, rssiDbm: -67, preambleIndex: 7 }, { cinrDb: 10 }],
      },
      { state: ServiceState.IDLE, strength: 50 },
    ],
  });
});

test("a scan of more base stations than fit in one report finds them all", async () => {
  const bench = await Bench.started();
  bench.air.cells = Array.from({ length: 70 }, (_, index) => cell(`02:a5:ff:00:00:${10 + index}`, 20));
  await bench.settle(bench.manager.scan());
  expect(bench.manager.objects().services[0]?.baseStations).toHaveLength(70);
});

test("each rule of the service order outranks all those after it", () => {
  const rules = [
    { state: ServiceState.ONLINE },
    { connectable: true },
    { type: "wimax" },
    { configuration: { priority: 1 } },
    { configuration: { managedCredentials: true } },
    { configuration: { autoConnect: true } },
    { profile: "top" },
    { configuration: { hasConnected: true } },
    { strength: 1 },
  ];
  const having = (id: string, chosen: typeof rules) =>
    NetworkService.create({
      id,
      state: ServiceState.READY,
      ...Object.assign({}, ...chosen),
      configuration: Object.assign({}, ...chosen.map((rule) => rule.configuration)),
    });
  const first = (...services: connectionApi.NetworkService[]) =>
    sortServices(services, { technologies: ["wimax"], profiles: ["top"] })[0]?.id;
  for (const [index, rule] of rules.entries())
    expect(first(having("rest", rules.slice(index + 1)), having("rule", [rule]))).toBe("rule");
  expect(first(having("older", []), having("newer", []))).toBe("older");
  const { ONLINE, READY, REDIRECT_FOUND, CONFIGURATION, IDLE, FAILURE } = ServiceState;
  const order = [ONLINE, READY, REDIRECT_FOUND, CONFIGURATION, IDLE, FAILURE];
  const shuffled = order.toReversed().map((state) => NetworkService.create({ state }));
  expect(sortServices(shuffled, { technologies: [], profiles: [] }).map(({ state }) => state)).toEqual(order);
});

test("a denied node backs off to 30 s, and a nudge cuts the wait short", async () => {
  const bench = await Bench.started({ prepare: (bench) => Object.assign(bench.air, { denies: () => true }) });
  await bench.clock.elapse(99_000);
  const { joins } = bench.air;
  expect(joins.slice(1).map((time, index) => time - joins[index])).toEqual([4000, 8000, 16_000, 30_000, 30_000]);
  expect(bench.station.summary()).toEqual({
    state: nodeApi.NodeState.CONNECTING,
    reason: expect.stringContaining("denied"),
  });
  bench.air.denies = () => false;
  bench.manager.connector.nudge();
  await bench.clock.elapse(0);
  expect(bench.isConnected).toBe(true);
});

test("a provider that denies gives way to the next, and coverage that returns is found within 2 s", async () => {
  const bench = await Bench.started({
    prepare: (bench) => [twoProviders(bench), Object.assign(bench.air, { denies: (id: string) => id.includes("aa") })],
  });
  expect(using(bench)).toBe(FAR);
  bench.air.cells = [];
  bench.air.terminal?.left("dropped");
  await bench.clock.elapse(20_000);
  expect(bench.station.summary().reason).toContain("no base station");
  twoProviders(bench);
  await bench.clock.elapse(2000);
  expect(using(bench)).toBe(FAR);
});

test("a better service is taken only on request, and a disconnect lasts through a restart of the agent", async () => {
  const bench = await Bench.started({ prepare: twoProviders });
  await configure(bench, { Provider: "00:00:BB", priority: "5" });
  await bench.clock.elapse(10_000);
  expect(using(bench)).toBe(NEAR);
  await bench.settle(bench.manager.connectToBest());
  expect(using(bench)).toBe(FAR);
  for (const next of [NEAR, ""]) {
    await bench.settle(bench.manager.disconnect(""));
    await bench.clock.elapse(10);
    expect(using(bench)).toBe(next);
  }
  await expect(bench.manager.disconnect("")).rejects.toMatchObject({ kind: "notNow" });

  const restarted = await Bench.started({ prepare: twoProviders, stored: bench.stored });
  expect(restarted.station.summary().state).toBe(nodeApi.NodeState.OFFLINE);
  await restarted.settle(restarted.manager.connect(NEAR));
  expect(using(restarted)).toBe(NEAR);
  restarted.air.denies = () => true;
  await expect(restarted.settle(restarted.manager.connect(FAR))).rejects.toThrow(/did not connect: entry was denied/);
  await expect(restarted.settle(restarted.manager.connect("12:34:56"))).rejects.toMatchObject({
    kind: "notFound",
  });
});

test.for([
  ["a bad name", (p) => p.create("a b"), "invalid"],
  ["creating what is on the stack", (p) => p.create("default"), "alreadyExists"],
  ["pushing what was not created", (p) => p.push("other"), "invalid"],
  ["pushing twice", (p) => p.push("~ada/lab"), "alreadyExists"],
  ["inserting twice", (p) => p.insertUser("~ada/lab", "x"), "alreadyExists"],
  ["inserting a system profile", (p) => p.insertUser("spare", "x"), "invalid"],
  ["popping what is not on top", (p) => p.pop("default"), "notFound"],
  ["popping an empty stack", (p) => [p.popAllUsers(), p.pop("default"), p.popAny()], "invalid"],
  ["removing what is on the stack", (p) => p.remove("~ada/lab"), "alreadyExists"],
  ["removing the default", (p) => p.remove("default"), "invalid"],
  ["removing twice", (p) => [p.remove("spare"), p.remove("spare")], "invalid"],
] as [string, (profiles: Profiles) => unknown, Status][])("the profile stack refuses %s", ([, act, kind]) => {
  const profiles = new Profiles(withDefaults(undefined).profiles);
  profiles.create("spare");
  profiles.create("~ada/lab");
  profiles.insertUser("~ada/lab", "hash");
  expect(() => act(profiles)).toThrow(expect.objectContaining({ kind }));
});

test("a service follows its profile off the stack and back", async () => {
  const bench = await Bench.started({ prepare: twoProviders });
  const { manager } = bench;
  await manager.changeProfiles((profiles) => [profiles.create("~ada/lab"), profiles.push("~ada/lab")]);
  await configure(bench, { Provider: FAR, GUID: "g", Priority: "9" });
  await configure(bench, { guid: "g", name: "Lab" });
  await bench.settle(manager.connectToBest());
  expect(findMatching(manager.services, { Name: "Lab", State: "online" })).toMatchObject({
    id: FAR,
    profile: "~ada/lab",
  });

  await bench.settle(manager.changeProfiles((profiles) => profiles.popAllUsers()));
  await bench.clock.elapse(10);
  expect(using(bench)).toBe(NEAR);
  expect(() => findMatching(manager.services, { GUID: "g" })).toThrow("no service");
  await manager.changeProfiles((profiles) => profiles.push("~ada/lab"));
  await configure(bench, { GUID: "g", Profile: "default" });
  expect(bench.stored?.profiles.map(({ services }) => Object.keys(services))).toEqual([[], ["00:00:aa", "00:00:bb"]]);
});

test("a bad property changes nothing, and a service that is only got stays in memory", async () => {
  const bench = await Bench.started();
  const before = bench.stored;
  await expect(async () => configure(bench, { Provider: NEAR, Name: "x", Priority: "101" })).rejects.toMatchObject({
    kind: "invalid",
  });
  await expect(async () => configure(bench, { Type: "wifi" })).rejects.toMatchObject({ code: Status.UNIMPLEMENTED });
  await expect(
    bench.manager.setProperties({ OfflineMode: "true", PortalHttpUrl: "ftp://10.0.0.1" }),
  ).rejects.toMatchObject({ kind: "invalid" });
  await configure(bench, { Provider: FAR, Name: "later" }, false);
  expect(bench.stored).toBe(before);
  expect(bench.manager.objects().manager).toMatchObject({
    services: ["wimax_02a5ff"],
    serviceCompleteList: ["wimax_02a5ff", FAR],
  });
});

test("offline mode, disabling, prohibiting and a claim each keep the node out until they are undone", async () => {
  const bench = await Bench.started();
  const { manager } = bench;
  const after = async (change: Promise<unknown>) => {
    await bench.settle(change);
    await bench.clock.elapse(5000);
    return bench.air.terminal ? "in the cell" : bench.station.summary().reason;
  };
  expect(await after(manager.setProperties({ "offline-mode": "on" }))).toContain("offline mode");
  expect(bench.status.softwareRadio).toBe(false);
  expect(await after(manager.setProperties({ OfflineMode: "false" }))).toBe("in the cell");
  await expect(manager.setEnabled(true)).rejects.toThrow("enabled already");
  const disabling = manager.setEnabled(false);
  await expect(manager.setEnabled(true)).rejects.toThrow("being enabled or disabled");
  expect(await after(disabling)).toContain("disabled");
  expect(await after(manager.setEnabled(true))).toBe("in the cell");
  expect(await after(manager.setProperties({ ProhibitedTechnologies: "wimax" }))).toContain("prohibited");
  await expect(manager.setEnabled(true)).rejects.toMatchObject({ kind: "forbidden" });
  expect(await after(manager.setProperties({ ProhibitedTechnologies: "" }))).toContain("disabled");
  expect(await after(manager.setEnabled(true))).toBe("in the cell");
  expect(await after(manager.claim("tool", "wmx0"))).toContain("claimed");
  await expect(manager.release("other", "wmx0")).rejects.toMatchObject({ kind: "invalid" });
  await manager.setProperties({ NoAutoConnectTechnologies: "wimax" });
  expect(await after(manager.release("tool", "wmx0"))).toContain("not to connect by itself");
  expect(await after(manager.setProperties({ NoAutoConnectTechnologies: "" }))).toBe("in the cell");
});

test("there is no portal check until an address is set; then it is repeated until it passes", async () => {
  const asked: string[] = [];
  const answers = [0, 302, 200, 204, 500];
  const bench = await Bench.started({
    probe: async (url) => ({ status: answers[asked.push(url) - 1], detail: "elsewhere" }),
  });
  const state = () => bench.manager.objects().manager.connectionState;
  expect([state(), asked]).toEqual([ServiceState.ONLINE, []]);
  await bench.manager.setProperties({
    PortalHttpUrl: "http://10.1.0.1/a",
    PortalFallbackUrlsString: "http://10.1.0.1/b",
  });
  const seen = [];
  for (const waitMs of [0, 3000, 6000]) seen.push(await bench.clock.elapse(waitMs).then(state));
  await bench.manager.recheckPortal();
  expect([...seen, state()]).toEqual([
    ServiceState.NO_CONNECTIVITY,
    ServiceState.REDIRECT_FOUND,
    ServiceState.PORTAL_SUSPECTED,
    ServiceState.ONLINE,
  ]);
  expect(asked.map((url) => url.at(-1)).join("")).toBe("abab");
  expect([(await bench.manager.connectivityReport()).state, state()]).toEqual([
    ServiceState.PORTAL_SUSPECTED,
    ServiceState.ONLINE,
  ]);
});

test("the link monitor follows the signal, and reconnects a link that has gone without a word", async () => {
  const bench = await Bench.started();
  await bench.manager.setProperties({ LinkMonitorTechnologies: "wimax" });
  const changesTo = changeFinder(["Strength"]);
  changesTo(bench.manager.objects());
  bench.air.current = cell("02:a5:ff:00:00:01", 10);
  await bench.clock.elapse(2000);
  expect(changesTo(bench.manager.objects())).toMatchObject([{ service: { strength: 25 }, changed: ["strength"] }]);
  bench.air.current = undefined;
  await bench.clock.elapse(4000);
  expect([bench.manager.objects().device.linkMonitorFailures, bench.air.joins.length]).toEqual([2, 1]);
  await bench.clock.elapse(2300);
  expect([bench.isConnected, bench.air.joins.length]).toEqual([true, 2]);
});

test("a handover changes the serving base station and nothing else", async () => {
  const bench = await Bench.started();
  const changesTo = changeFinder([]);
  changesTo(bench.manager.objects());
  bench.air.current = cell("02:a5:ff:00:00:02", 30);
  bench.air.terminal?.dataPathUp();
  await bench.clock.elapse(0);
  expect(changesTo(bench.manager.objects())).toMatchObject([{ changed: ["servingBaseStation"] }]);
});
