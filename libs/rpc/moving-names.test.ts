import { promises as dns } from "node:dns";
import { once } from "node:events";
import { createServer as createTcpServer } from "node:net";
import { createServer, waitForChannelReady } from "nice-grpc";
import { expect, onTestFinished, test, vi } from "vitest";
import { openChannel } from "./transport.js";

test("a channel follows a name that moves while its old address gives no answer", async () => {
  const server = createServer();
  const port = await server.listen("127.0.0.1:0");
  const silent = createTcpServer().listen(port, "127.0.0.2");
  await once(silent, "listening");
  const lookup = vi.spyOn(dns, "lookup").mockResolvedValue([{ address: "127.0.0.2", family: 4 }]);
  const channel = openChannel(`radio.test:${port}`, undefined);
  const ready = waitForChannelReady(channel, new Date(Date.now() + 20_000));
  const [socket] = await once(silent, "connection");
  onTestFinished(() => {
    channel.close();
    server.forceShutdown();
    socket.destroy();
    silent.close();
    lookup.mockRestore();
  });

  lookup.mockResolvedValue([{ address: "127.0.0.1", family: 4 }]);
  await expect(ready).resolves.toBeUndefined();
});
