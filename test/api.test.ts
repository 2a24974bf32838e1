import { Metadata } from "nice-grpc";
import { ServerReflectionService } from "nice-grpc-server-reflection";
import { beforeAll, describe, expect, test } from "vitest";
import { execInNode, execInSlice, Status, type Testbed } from "#libs/client";
import { datapathApi, SERVICE_NAMES } from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import { Channels } from "#libs/rpc";
import { type Pair, refusal, sharedRig } from "./support/rig.js";

const rig = sharedRig();
let ada: Testbed;
let bob: Testbed;
let pair: Pair;

beforeAll(async () => {
  [ada, bob] = [await rig.user("ada"), await rig.user("bob")];
  pair = await rig.pair("mine", { percent: 70, as: ada });
  await bob.slices.createSlice({ name: "other" });
});

function adminChannels() {
  const home = new Home(rig.home);
  return new Channels({
    addresses: home.requireTestbed().services,
    token: readToken(home.adminTokenFile),
    deadlineMs: 30_000,
  });
}

describe("bad input gets its status and one line, and changes nothing", () => {
  const msid = "02:00:00:00:00:09";
  const position = { x: 1, y: 1 };
  const state = async () => ({
    ...(await rig.api.slices.listSlices({})),
    clients: (await rig.api.slices.listClients({})).clients.map((client) => client.id),
    nodes: (await rig.api.nodes.listNodes({})).nodes.map((node) => node.msid),
    share: (await rig.api.radio.getSliceResource({ slice: "other" })).allotment,
  });
  const share = (percent: number) => bob.radio.setRadioResource({ slice: "other", share: { percent } });
  const cases: [string, () => Promise<unknown>, Status, RegExp][] = [
    [
      "a malformed MAC",
      () => bob.slices.addClient({ slice: "other", msid: "02:00:zz\n" }),
      Status.INVALID_ARGUMENT,
      /not a MAC address; write/,
    ],
    [
      "a multicast MAC",
      () => bob.slices.addClient({ slice: "other", msid: "01:00:5e:00:00:01" }),
      Status.INVALID_ARGUMENT,
      /multicast/,
    ],
    [
      "another slice's MSID",
      () => bob.slices.addClient({ slice: "other", msid: pair.msid }),
      Status.ALREADY_EXISTS,
      /another user's slice/,
    ],
    [
      "an address off the link",
      () => bob.slices.addClient({ slice: "other", msid, ip: "10.9.0.2" }),
      Status.INVALID_ARGUMENT,
      /10\.2\.0\.0\/16/,
    ],
    [
      "one bad client of two",
      () => bob.slices.addClients({ slice: "other", clients: [{ msid }, { msid: "x" }] }),
      Status.INVALID_ARGUMENT,
      /MAC/,
    ],
    ["a share over 100%", () => share(101), Status.INVALID_ARGUMENT, /0 to 100/],
    ["a share that is no number", () => share(Number.NaN), Status.INVALID_ARGUMENT, /0 to 100/],
    ["shares that sum to over 100%", () => share(31), Status.RESOURCE_EXHAUSTED, /at most 30%/],
    [
      "an unknown slice",
      () => bob.radio.setRadioResource({ slice: "nope", share: { percent: 1 } }),
      Status.NOT_FOUND,
      /"nope"; see/,
    ],
    [
      "an unknown client",
      () => bob.radio.setRadioResource({ slice: "other", msid, share: { percent: 1 } }),
      Status.NOT_FOUND,
      /not a client/,
    ],
    [
      "a name that is shell",
      () => bob.slices.createSlice({ name: "$(id)" }),
      Status.INVALID_ARGUMENT,
      /not a slice name/,
    ],
    ["a name that is taken", () => bob.slices.createSlice({ name: "mine" }), Status.ALREADY_EXISTS, /another name/],
    [
      "an unknown image",
      () => bob.slices.createSlice({ name: "x", image: "plan9" }),
      Status.INVALID_ARGUMENT,
      /"plan9"/,
    ],
    [
      "a node twice",
      () => rig.api.nodes.createNodes({ nodes: [{ position }, { position }] }),
      Status.ALREADY_EXISTS,
      /1,1/,
    ],
    [
      "an impossible CINR",
      () => rig.api.nodes.createNodes({ nodes: [{ position, cinrDb: 99 }] }),
      Status.INVALID_ARGUMENT,
      /-10 to 53/,
    ],
  ];
  test.for(cases)("%s", async ([, call, code, cause]) => {
    const before = await state();
    const error = await call().catch((thrown) => thrown);
    expect(error).toMatchObject({ code, details: expect.stringMatching(cause), extra: [{ domain: "airslice" }] });
    expect(error).toMatchObject({ details: expect.not.stringContaining("\n") });
    expect(await state()).toEqual(before);
  });
});

describe("access", () => {
  test("needs a good token, and a token a good password", async () => {
    for (const token of [null, "guess"]) {
      const stranger = rig.connect({ token });
      await expect(stranger.slices.listSlices({})).rejects.toMatchObject({ code: Status.UNAUTHENTICATED });
      await expect(stranger.nodes.listNodes({})).rejects.toMatchObject({ code: Status.UNAUTHENTICATED });
    }
    await expect(ada.auth.login({ user: "ada", password: "guess" })).rejects.toMatchObject({
      code: Status.UNAUTHENTICATED,
    });
  });

  test("to a slice, its share and its nodes is the owner's alone", async () => {
    const calls = (user: Testbed) => [
      () => user.slices.getSlice({ slice: "mine" }),
      () => user.radio.setRadioResource({ slice: "mine", share: { percent: 70 } }),
      () => execInSlice(user, "mine", ["true"]),
      () => execInNode(user, pair.position, ["true"]),
    ];
    for (const call of calls(ada)) await call();
    for (const call of [
      ...calls(bob),
      () => bob.slices.destroySlice({ slice: "mine" }),
      () => ada.nodes.createNodes({}),
    ]) {
      await expect(call()).rejects.toMatchObject({ code: Status.PERMISSION_DENIED });
    }
    expect((await bob.slices.listSlices({})).slices.map((slice) => slice.name)).toEqual(["other"]);
  });

  test("to the datapath is closed even to administrators", async () => {
    const channels = adminChannels();
    const call = channels.client("datapath-controller", datapathApi.DatapathServiceDefinition).getDatapath({});
    await expect(call).rejects.toMatchObject({ code: Status.PERMISSION_DENIED });
    channels.close();
  });
});

test.for(SERVICE_NAMES)("%s describes itself by reflection, v1 and v1alpha", async (name) => {
  const channels = adminChannels();
  const v1 = ServerReflectionService.serverReflectionInfo;
  const { ServerReflectionRequest } = await import(
    "nice-grpc-server-reflection/lib/proto/grpc/reflection/v1/reflection_pb.js"
  );
  for (const path of [v1.path, v1.path.replace(".v1.", ".v1alpha.")]) {
    const client = channels.client(name, { info: { ...v1, path, options: {} } });
    async function ask(request) {
      for await (const response of client.info(
        (async function* () {
          yield request;
        })(),
      ))
        return response.toObject();
    }
    const [first] = (await ask(new ServerReflectionRequest().setListServices("*"))).listServicesResponse.serviceList;
    const described = await ask(new ServerReflectionRequest().setFileContainingSymbol(first.name));
    expect(Buffer.from(described.fileDescriptorResponse.fileDescriptorProtoList[0], "base64").toString()).toContain(
      first.name.split(".").at(-1),
    );
    const details = await ask(new ServerReflectionRequest().setFileContainingSymbol("google.rpc.ErrorInfo"));
    expect(Buffer.from(details.fileDescriptorResponse.fileDescriptorProtoList[0], "base64").toString()).toContain(
      "reason",
    );
  }
  channels.close();
});

test("one address serves every public service, with its streams, refusals and request ids", async () => {
  const { api: address } = await rig.json("status");
  const testbed = rig.connect({ address });
  expect(await execInNode(testbed, pair.position, ["cat"], { stdin: [Buffer.from("through")] })).toMatchObject({
    stdout: "through",
  });
  expect((await testbed.cells.listCells({})).cells).toHaveLength(1);
  expect((await testbed.channel.listChannels({})).channels).toHaveLength(1);
  expect(await testbed.switches.listSwitches({})).toMatchObject({ switches: [] });
  expect(await refusal(testbed.radio.setRadioResource({ slice: "nobody's" }))).toBe("NO_SUCH_SLICE");
  const headers = [];
  await testbed.nodes.listNodes(
    {},
    { metadata: Metadata({ "x-request-id": "mine" }), onHeader: (header) => headers.push(header.get("x-request-id")) },
  );
  expect(headers).toEqual(["mine"]);
});

test("cancelling an exec kills its command", async () => {
  const cancel = new AbortController();
  const call = execInSlice(ada, "mine", ["sh", "-c", "echo started; sleep 4242"], {
    signal: cancel.signal,
    onStdout: () => cancel.abort(),
  });
  await expect(call).rejects.toThrow();
  await expect.poll(async () => (await pair.inSlice("grep -la '424[2]' /proc/*/cmdline")).stdout).toBe("");
});

test("destroying a slice frees its share and its MSIDs", async () => {
  await ada.slices.destroySlice({ slice: "mine" });
  expect(await bob.radio.setRadioResource({ slice: "other", share: { percent: 100 } })).toMatchObject({
    allotment: { grantedPercent: 100 },
  });
  expect(await bob.slices.addClient({ slice: "other", msid: pair.msid })).toMatchObject({ client: { ip: "10.2.0.2" } });
});
