import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";

/** Below the ports that Linux gives to outgoing connections, so that none takes a service's while it restarts. */
const [FIRST_PORT, END_PORT] = [10_000, 32_768];
const TRIES = 100;

/** A free loopback address that is not among `taken`. */
export async function freeAddress(taken: Set<string>): Promise<string> {
  for (let tries = 0; tries < TRIES; tries++) {
    const port = randomInt(FIRST_PORT, END_PORT);
    const address = `127.0.0.1:${port}`;
    if (taken.has(address)) continue;
    taken.add(address);
    const server = createServer().listen(port, "127.0.0.1");
    const isFree = await once(server, "listening").then(
      () => true,
      () => false,
    );
    await once(server.close(), "close");
    if (isFree) return address;
  }
  throw new Error("cannot listen on 127.0.0.1; check that the loopback interface is up");
}
