import { fork } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { Client, credentials, Metadata } from "@grpc/grpc-js";
import { adminApi, authApi, nodeApi, sliceApi } from "#libs/contracts";
import { IDEMPOTENCY_HEADER } from "#libs/rpc";
import { type Case, type Context, elapsedMs, interleave, type Row } from "../case.js";
import { createNodes, row } from "../population.js";
import { BenchTestbed } from "../testbed.js";

const CALLERS = 32;
const ROUND_MS = 1000;
const [WARM_UP_ROUNDS, ROUNDS] = [2, 5];

interface Caller {
  readonly name: string;
  readonly token: string;
}

interface Load {
  readonly address: string;
  readonly path: string;
  readonly withKey?: boolean;
  request(caller: Caller, count: number): Uint8Array;
}

/** Each caller sends its next call when its last is answered. A refusal fails the case. Returns calls a second. */
function rateOf(context: Context, callers: readonly Caller[], load: Load): () => Promise<number> {
  const client = new Client(load.address, credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
  context.defer(() => client.close());
  const encode = (bytes: Uint8Array): Buffer => Buffer.from(bytes);
  let count = 0;
  function call(caller: Caller): Promise<unknown> {
    const metadata = new Metadata();
    metadata.set("authorization", `Bearer ${caller.token}`);
    if (load.withKey) metadata.set(IDEMPOTENCY_HEADER, randomUUID());
    const request = load.request(caller, count++);
    return new Promise((resolve, reject) =>
      client.makeUnaryRequest(load.path, encode, encode, request, metadata, (error, answer) =>
        error ? reject(error) : resolve(answer),
      ),
    );
  }
  return async () => {
    const [before, endMs] = [count, performance.now() + ROUND_MS];
    async function keepCalling(caller: Caller): Promise<void> {
      while (performance.now() < endMs) await call(caller);
    }
    const ms = await elapsedMs(() => Promise.all(callers.map(keepCalling)));
    return (1000 * (count - before)) / ms;
  };
}

async function startEmptyHandler(context: Context): Promise<string> {
  const child = fork(new URL("../empty-handler.js", import.meta.url));
  context.defer(() => child.kill());
  const [address] = await once(child, "message", { signal: context.signal });
  return address;
}

export const benchmark: Case = {
  async run(context) {
    const { api, home } = await BenchTestbed.start(context);
    await api.slices.createSlice({ name: "alpha" });
    await createNodes(api, row(1, 1));
    // Administrators, because an ordinary user is held to 100 calls a second.
    const callers: Caller[] = [];
    for (let index = 0; index < CALLERS; index++) {
      const [name, password] = [`caller${index}`, randomUUID()];
      await api.admin.addUser({ name, password, role: authApi.Role.ADMINISTRATOR });
      callers.push({ name, token: (await api.auth.login({ user: name, password })).token });
    }

    const { services } = home.requireTestbed();
    const getSlice = sliceApi.GetSliceRequest.encode({ slice: "alpha" }).finish();
    const write: Load = {
      address: services["slice-manager"],
      path: `/${adminApi.AdminServiceDefinition.fullName}/SetUserLimits`,
      request: ({ name }, count) =>
        adminApi.SetUserLimitsRequest.encode({ user: name, limits: { slices: count + 1 } }).finish(),
    };
    const loads: (Load & Pick<Row, "work" | "target">)[] = [
      {
        work: "authenticated read: GetSlice",
        target: { of: "ratio", atLeast: 0.7 },
        address: services["slice-manager"],
        path: `/${sliceApi.SliceServiceDefinition.fullName}/GetSlice`,
        request: () => getSlice,
      },
      {
        work: "the same where slice-manager is asked for the token: ListNodes",
        target: { of: "ratio", atLeast: 0.7 },
        address: services["device-agent"],
        path: `/${nodeApi.NodeServiceDefinition.fullName}/ListNodes`,
        request: () => new Uint8Array(),
      },
      { work: "durable write: SetUserLimits", target: { of: "ratio", atLeast: 0.25 }, ...write },
      { work: "the same with an idempotency key", ...write, withKey: true },
    ];
    const empty = { address: await startEmptyHandler(context), path: "/bench.Empty/Call", request: () => getSlice };
    const rates = [empty, ...loads].map((load) => rateOf(context, callers, load));
    await interleave(context, WARM_UP_ROUNDS, ...rates);
    const [baseline = [], ...measured] = await interleave(context, ROUNDS, ...rates);
    return loads.map(({ work, target }, index) => ({
      work,
      unit: "calls/s",
      samples: measured[index] ?? [],
      baseline: { name: "empty handler", samples: baseline },
      target,
    }));
  },
};
