import { once } from "node:events";
import { createServer, ServerError, Status } from "nice-grpc";
import { expect, onTestFinished, test, vi } from "vitest";
import { radioApi } from "#libs/contracts";
import { Channels, IDEMPOTENCY_HEADER, idempotent } from "./index.js";

/** A radio-manager whose every call does what the test says, and a client of it. */
async function bench(handle, settings = {}) {
  const keys = [];
  const unary = async (_, { metadata, signal }) =>
    (await handle(keys.push(metadata.get(IDEMPOTENCY_HEADER)), signal)) ?? {};
  const methods = Object.entries(radioApi.RadioServiceDefinition.methods).map(([name, { responseStream }]) => [
    name,
    responseStream
      ? async function* (request, context) {
          for (;;) yield await unary(request, context);
        }
      : unary,
  ]);
  let server;
  const start = (port: number) => {
    server = createServer();
    server.add(radioApi.RadioServiceDefinition, Object.fromEntries(methods));
    return server.listen(`127.0.0.1:${port}`);
  };
  const port = await start(0);
  const addresses = { "radio-manager": `127.0.0.1:${port}` };
  const channels = new Channels({ addresses, token: "token", deadlineMs: 30_000, retryMs: 20_000, ...settings });
  onTestFinished(() => {
    channels.close();
    server.forceShutdown();
  });
  const radio = channels.client("radio-manager", radioApi.RadioServiceDefinition);
  return { radio, channels, keys, stop: () => server.forceShutdown(), restart: () => start(port) };
}

const refuse = (code: Status) => Promise.reject(new ServerError(code, "no"));
const hang = (signal: AbortSignal) => once(signal, "abort");

test("a call is repeated under one key of its own, or under the caller's", async () => {
  const { radio, keys } = await bench((count) => (count % 3 ? refuse(Status.UNAVAILABLE) : undefined));
  await radio.setRadioResource({});
  await radio.setRadioResource({});
  await radio.setRadioResource({}, idempotent("mine"));
  expect(keys).toEqual([keys[0], keys[3], "mine"].flatMap((key) => [key, key, key]));
  expect(new Set(keys).size).toBe(3);
});

test("a call that a stopping service cuts off is repeated", async () => {
  const { radio, keys, stop, restart } = await bench(async (count) => {
    if (count > 1) return;
    stop();
    await restart();
  });
  await radio.setRadioResource({});
  expect(keys).toEqual([keys[0], keys[0]]);
});

test("each loss of a connection is told once, and its making is not", async () => {
  const { radio, channels, stop, restart } = await bench(() => undefined);
  const lost = vi.fn();
  channels.onLoss(lost);
  for (const losses of [0, 1]) {
    await radio.setRadioResource({});
    expect(lost).toHaveBeenCalledTimes(losses);
    stop();
    await expect.poll(() => lost.mock.calls.length).toBe(losses + 1);
    await restart();
  }
});

test("other refusals, streams and calls that would add up are not repeated", async () => {
  const { radio, keys } = await bench((count) => refuse(count === 1 ? Status.NOT_FOUND : Status.UNAVAILABLE));
  await expect(radio.setRadioResource({})).rejects.toMatchObject({ code: Status.NOT_FOUND });
  await expect(radio.createServiceFlow({})).rejects.toMatchObject({ code: Status.UNAVAILABLE });
  await expect(radio.watchLinkReports({})[Symbol.asyncIterator]().next()).rejects.toMatchObject({
    code: Status.UNAVAILABLE,
  });
  expect(keys).toHaveLength(3);
});

test("any call waits for a service that is coming back", async () => {
  const { radio, stop, restart } = await bench(() => {});
  stop();
  const calls = [radio.createServiceFlow({}), radio.watchLinkReports({})[Symbol.asyncIterator]().next()];
  setTimeout(restart, 100);
  expect(await Promise.all(calls)).toMatchObject([{}, { done: false }]);
});

test("a service that stays away, or keeps refusing, gives UNAVAILABLE once the time for retries is over", async () => {
  const { radio, stop } = await bench(() => refuse(Status.UNAVAILABLE), { retryMs: 150 });
  await expect(radio.setRadioResource({})).rejects.toMatchObject({ code: Status.UNAVAILABLE });
  stop();
  await expect(radio.getSliceResource({})).rejects.toMatchObject({
    code: Status.UNAVAILABLE,
    details: expect.stringMatching(/^radio-manager is unreachable at 127/),
  });
});

test("a deadline ends a call, its retries or a stream, and a signal still aborts", async () => {
  const { radio, stop } = await bench((_, signal) => hang(signal), { deadlineMs: 50 });
  const late = { code: Status.DEADLINE_EXCEEDED };
  await expect(radio.getSliceResource({})).rejects.toMatchObject(late);
  await expect(
    radio.getSliceResource({}, { deadlineMs: 20, signal: new AbortController().signal }),
  ).rejects.toMatchObject(late);
  await expect(radio.watchLinkReports({}, { deadlineMs: 20 })[Symbol.asyncIterator]().next()).rejects.toMatchObject(
    late,
  );
  for (const deadlineMs of [60_000, Infinity, undefined]) {
    await expect(radio.getSliceResource({}, { deadlineMs, signal: AbortSignal.timeout(80) })).rejects.toMatchObject({
      name: "TimeoutError",
    });
  }
  await expect(radio.getSliceResource({}, { deadlineMs: Number.NaN })).rejects.toThrow(RangeError);
  stop();
  await expect(radio.getSliceResource({})).rejects.toMatchObject(late);
});
