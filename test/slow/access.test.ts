import { readFileSync } from "node:fs";
import { fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { connect as connectNats } from "@nats-io/transport-node";
import { afterAll, beforeAll, expect, test } from "vitest";
import { reasonOf, Status, saveSlice } from "#libs/client";
import * as contracts from "#libs/contracts";
import { Home, readToken } from "#libs/home";
import { bearer, Channels } from "#libs/rpc";
import { ACCESS_RULES } from "../support/access-rules.js";
import { sharedRig } from "../support/rig.js";

const rig = sharedRig();
const home = new Home(rig.home);
const [msid, node] = ["02:00:00:00:00:01", "1,1"];
const tokens: Record<string, string> = {};
let channels: Channels;

const descriptors = fromBinary(FileDescriptorSetSchema, readFileSync("dist/libs/contracts/descriptors.binpb"));
const RPCS = descriptors.file.flatMap((file) =>
  file.service.flatMap((service) => service.method.map((method) => [service.name, method.name])),
);
const DEFINITIONS = Object.values(contracts).flatMap((api) => Object.values(api).filter((value) => value?.fullName));

const PASSED_ON = Object.keys(ACCESS_RULES).filter((name) => {
  const { on, service: _, ...open } = ACCESS_RULES[name];
  return on !== "slice-manager" && Object.keys(open).length > 0;
});

const ADMITTED = {
  anyone: ["anonymous", "other", "owner", "administrator"],
  user: ["other", "owner", "administrator"],
  owner: ["owner", "administrator"],
  administrator: ["administrator"],
  service: [],
};
/** These take away what later calls need. */
const DESTRUCTIVE = /^(Logout|RevokeTokens|ChangePassword|StopSlice|DestroySlice|DeleteClient|RemoveImage|EndRun)$/;

/** The owner has a token, the only slice, its client and an image. */
async function restore() {
  for (const [who, user] of [
    ["owner", "ada"],
    ["other", "bob"],
  ]) {
    const works = await rig.api.auth.whoAmI({}, { metadata: bearer(tokens[who] ?? "none") }).then(
      () => true,
      () => false,
    );
    if (!works) tokens[who] = (await rig.api.auth.login({ user, password: `${user}'s password` })).token;
  }
  const owner = rig.connect({ token: tokens.owner });
  const ensure = (call) => call.catch((error) => expect(error).toMatchObject({ code: Status.ALREADY_EXISTS }));
  await ensure(owner.slices.createSlice({ name: "mine" }));
  await owner.slices.startSlice({ slice: "mine" });
  await ensure(owner.slices.addClient({ slice: "mine", msid }));
  await ensure(saveSlice(owner, { slice: "mine", name: "mine" }));
}

beforeAll(async () => {
  channels = new Channels({ addresses: home.requireTestbed().services, token: undefined, deadlineMs: 60_000 });
  tokens.administrator = readToken(home.adminTokenFile);
  await Promise.all([
    rig.user("ada"),
    rig.user("bob"),
    rig.api.nodes.createNodes({ nodes: [{ position: { x: 1, y: 1 }, msid }] }),
  ]);
  await restore();
});
afterAll(() => channels.close());

async function ownersRun() {
  const { runs } = rig.connect({ token: tokens.owner });
  const [held] = (await runs.listRuns({})).runs;
  if (held) return runs.renewRun({ run: held.id }).then(() => held.id);
  return (await runs.beginRun({ cells: [{ name: "cell" }], nodes: [{}], slices: 1 })).run.id;
}

/** One request serves for every RPC: each takes the fields that it has, which all name something of the owner's. */
async function call(service: string, name: string, who: string, admitted: boolean, at = ACCESS_RULES[service].on) {
  const definition = DEFINITIONS.find((found) => found.name === service);
  const [key, method] = Object.entries(definition.methods).find(([, found]) => found.name === name);
  const start = { target: service.startsWith("Slice") ? "mine" : node, command: ["true"] };
  const fields = {
    slice: "mine",
    name: "mine",
    user: "ada",
    password: "ada's password",
    msid,
    msids: [msid],
    shares: [{ slice: "mine" }],
    node,
    run: service === "RunService" ? await ownersRun() : undefined,
    exec: { input: { $case: "start", value: start } },
  };
  const request = method.requestType.fromPartial(name === "AddUser" || name === "AddCell" ? {} : fields);
  const cancel = new AbortController();
  // A stream that is let in may have nothing to say, and a call may wait on the radio. A refusal is always waited for.
  const timer = admitted && !DESTRUCTIVE.test(name) ? setTimeout(() => cancel.abort(), 300) : undefined;
  const options = { signal: cancel.signal, metadata: tokens[who] ? bearer(tokens[who]) : undefined };
  const requests = (async function* () {
    yield request;
  })();
  try {
    const answer = channels.client(at, definition)[key](method.requestStream ? requests : request, options);
    if (!method.responseStream) await answer;
    else for await (const _ of answer) break;
    return "admitted";
  } catch (error) {
    if ([Status.UNAUTHENTICATED, Status.PERMISSION_DENIED, Status.INTERNAL].includes(error.code)) {
      return `${Status[error.code]}`;
    }
    // Any other refusal is about the request, so the caller was let in.
    return cancel.signal.aborted || reasonOf(error) ? "admitted" : `${error}`;
  } finally {
    clearTimeout(timer);
  }
}

test.for(RPCS)("%s.%s admits whom its rule says, and nobody else", async ([service, name]) => {
  const rule = Object.keys(ADMITTED).find((found) => ACCESS_RULES[service]?.[found]?.split(/\s+/).includes(name));
  expect(rule, "give it a rule in test/support/access-rules.ts").toBeDefined();
  for (const who of ADMITTED.anyone) {
    const admitted = ADMITTED[rule].includes(who);
    const expected = admitted ? "admitted" : who === "anonymous" ? "UNAUTHENTICATED" : "PERMISSION_DENIED";
    expect(await call(service, name, who, admitted), who).toBe(expected);
    if (!admitted && PASSED_ON.includes(service))
      expect(await call(service, name, who, admitted, "slice-manager"), `${who}, at the one address`).toBe(expected);
    if (admitted && DESTRUCTIVE.test(name)) await restore();
  }
});

test("NATS takes only the services' own token", async () => {
  const servers = home.requireTestbed().nats;
  for (const token of [undefined, tokens.owner, tokens.administrator]) {
    await expect(connectNats({ servers, token, reconnect: false })).rejects.toThrow(/Authorization/);
  }
  await (await connectNats({ servers, token: readToken(home.natsTokenFile) })).close();
});
