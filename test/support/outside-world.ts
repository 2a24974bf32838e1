import { spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";
import { scratch } from "./experiments.js";
import { newLan } from "./lan.js";

const HOST_IP = "198.51.100.1";
export const [FAR_IP, LINK_LOCAL_IP] = ["198.51.100.2", "169.254.77.7"];

/**
 * Two machines that lead nowhere else. The far one is far.test, and has a link-local address too. Every address of
 * either, and the host's loopback on ports 8000 and 8001, serves HTTP that answers with that address, or one of `files`.
 * Returns what to
 * put before a command to run it on the host, whose name server is on its loopback.
 */
export async function outsideWorld(files = "/nonexistent") {
  const [host, far] = await newLan([HOST_IP, FAR_IP]);
  await far.network.ip(`address add ${LINK_LOCAL_IP}/16 dev eth0`);
  await host.network.ip("route add 169.254.0.0/16 dev eth0");
  for (const [{ enter }, addresses] of [
    [host, ["127.0.0.1:8000", "127.0.0.1:8001", "127.0.0.53:53"]],
    [far, [`${FAR_IP}:80`, `${LINK_LOCAL_IP}:80`]],
  ]) {
    const [program, ...args] = [...enter, process.execPath, "test/slow/guest/outside-server.mjs", `far.test=${FAR_IP}`];
    const server = spawn(program, [...args, ...addresses], {
      env: { ...process.env, FILES: files },
      stdio: ["pipe", "pipe", "inherit"],
    });
    onTestFinished(() => void server.stdin.end());
    await once(server.stdout, "data");
  }
  const resolver = scratch({ "resolv.conf": "nameserver 127.0.0.53\n" })("resolv.conf");
  const script = 'mount --bind "$0" /etc/resolv.conf && exec "$@"';
  return [...host.enter, "unshare", "--mount", "sh", "-c", script, resolver];
}

/** A shell command that prints what each URL answers, or else "closed". */
export function fetchEach(...urls: string[]) {
  return urls.map((url) => `{ curl -s --noproxy '*' -m 20 ${url} || printf closed; echo; }`).join("; ");
}
