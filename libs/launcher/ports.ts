import { randomInt } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer, isIPv4, type Server } from "node:net";
import { type Home, readIfPresent, splitAddress } from "#libs/home";
import { writeWhole } from "./home-setup.js";

/** Below the ports that Linux gives to outgoing connections, so that none takes a service's while it restarts. */
const [FIRST_PORT, END_PORT] = [10_000, 32_768];
const TRIES = 100;

const claimed = new Set<string>();

/** A free loopback address that is not among `taken`. */
export async function freeAddress(taken: Set<string>): Promise<string> {
  for (let tries = 0; tries < TRIES; tries++) {
    const port = randomInt(FIRST_PORT, END_PORT);
    const address = `127.0.0.1:${port}`;
    if (taken.has(address)) continue;
    taken.add(address);
    if (await claim(address)) return address;
  }
  throw new Error("cannot listen on 127.0.0.1; check that the loopback interface is up");
}

/** The one that AIRSLICE_SSH_LISTEN names, or else that of the last run, so that ssh_config entries stay good. */
export async function sshAddress(home: Home, taken: Set<string>): Promise<string> {
  const asked = process.env.AIRSLICE_SSH_LISTEN;
  if (asked) {
    const { host, port } = splitAddress(asked);
    if (
      isIPv4(host) &&
      host !== "0.0.0.0" &&
      port >= 1 &&
      port <= 65535 &&
      Number.isInteger(port) &&
      (await claim(asked))
    ) {
      taken.add(asked);
      return asked;
    }
    throw new Error(
      `cannot listen for SSH on ${asked}; set AIRSLICE_SSH_LISTEN to one of this machine's addresses and a free port, as 127.0.0.1:2222`,
    );
  }
  return keptAddress(home, "ssh", taken);
}

/** That of the last run, if it is free. */
export async function keptAddress(home: Home, name: string, taken: Set<string>): Promise<string> {
  const file = addressFile(home, name);
  const last = readIfPresent(file);
  const isUsable = last && /^127\.0\.0\.1:\d{5}$/.test(last) && splitAddress(last).port <= 65_535;
  const address = isUsable && !taken.has(last) && (await claim(last)) ? last : await freeAddress(taken);
  taken.add(address);
  writeWhole(file, address);
  return address;
}

/** Whether something of this name has ever listened for the home, or for the one that it was restored from. */
export function hasKeptAddress(home: Home, name: string): boolean {
  return existsSync(addressFile(home, name));
}

function addressFile(home: Home, name: string): string {
  return home.path("state", `${name}.address`);
}

/**
 * Says whether nothing listens at `address` and no other testbed means to. Nothing listens on a testbed's port while its
 * process starts or restarts, so this process also claims the address until it ends, with an abstract socket.
 */
async function claim(address: string): Promise<boolean> {
  if (!claimed.has(address)) {
    const mark = createServer((caller) => caller.destroy()).unref();
    if (!(await listens(mark.listen(`\0airslice ${address}`)))) return false;
    claimed.add(address);
  }
  const server = createServer().listen(splitAddress(address));
  const isFree = await listens(server);
  await once(server.close(), "close");
  return isFree;
}

function listens(server: Server): Promise<boolean> {
  return once(server, "listening").then(
    () => true,
    () => false,
  );
}
