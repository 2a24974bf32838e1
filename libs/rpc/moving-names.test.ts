import { promises as dns } from "node:dns";
import { once } from "node:events";
import { createServer as createTcpServer, type Socket } from "node:net";
import { createClient, createServer, Status, waitForChannelReady } from "nice-grpc";
import { HealthDefinition, HealthServiceImpl } from "nice-grpc-server-health";
import { expect, onTestFinished, test, vi } from "vitest";
import { openChannel } from "./transport.js";

/** A server on 127.0.0.1, an address where nothing answers, and a channel to a name that stands for the second. */
async function bench() {
  const server = createServer();
  server.add(HealthDefinition, HealthServiceImpl());
  const port = await server.listen("127.0.0.1:0");
  const sockets: Socket[] = [];
  const silent = createTcpServer((socket) => sockets.push(socket)).listen(port, "127.0.0.2");
  await once(silent, "listening");
  const lookup = vi.spyOn(dns, "lookup");
  const move = (address: string) => lookup.mockResolvedValue([{ address, family: 4 }]);
  move("127.0.0.2");
  const channel = openChannel(`radio.test:${port}`, undefined);
  onTestFinished(() => {
    channel.close();
    server.forceShutdown();
    for (const socket of sockets) socket.destroy();
    silent.close();
    lookup.mockRestore();
  });
  const ready = () => waitForChannelReady(channel, new Date(Date.now() + 30_000));
  return { sockets, lookup, move, ready, health: createClient(HealthDefinition, channel) };
}

test("a channel follows a name that moves while its old address gives no answer", async () => {
  const { sockets, move, ready, health } = await bench();
  const waiting = health.check({ service: "" }).catch(({ code }) => code);
  await expect.poll(() => sockets.length).toBeGreaterThan(0);
  move("127.0.0.1");
  await ready();
  expect(await waiting).toBe(Status.UNAVAILABLE);
  expect(await health.check({ service: "" })).toEqual({ status: 1 });
});

test("it follows a name that stays put at first, and then has no address for a while", async () => {
  const { sockets, lookup, move, ready, health } = await bench();
  const connected = ready();
  await expect.poll(() => sockets.length).toBe(2);
  lookup.mockClear().mockRejectedValue(new Error("ENOTFOUND"));
  await expect.poll(() => lookup.mock.calls.length).toBeGreaterThan(0);
  move("127.0.0.1");
  await connected;
  expect(await health.check({ service: "" })).toEqual({ status: 1 });
});
