import { expect, onTestFinished, test, vi } from "vitest";
import { GuestLink, parseGuestLink } from "./guest-link.js";

const eth0 = (flags = "UP,LOWER_UP", more = "") =>
  `2: eth0: <BROADCAST,${flags}> mtu 1400 qdisc pfifo_fast ${more}qlen 1000\\ link/ether 02:a5:fe:00:00:01 brd ff:ff:ff:ff:ff:ff`;
const answer = (link: string, routes: string) =>
  `${link} | local 10.1.0.1 dev lo src 10.1.0.1 | Iface,Destination,Mask ${routes}`;
const SUBNET = "eth0,0000010A,0000FFFF";
const PEERS = ["10.1.0.2", "10.1.0.3"];

test.for([
  [eth0(), SUBNET, []],
  [eth0(), "", PEERS],
  [eth0(), "eth0,00000000,00000000", []],
  [eth0(), `${SUBNET} *,0300010A,FFFFFFFF`, ["10.1.0.3"]],
  [eth0(), `${SUBNET} dummy0,0200010A,FFFFFFFF`, ["10.1.0.2"]],
  [eth0("UP", "master br0 "), "br0,0000010A,0000FFFF", []],
  ["", "renamed,0000010A,0000FFFF", []],
  [eth0(), "eth0,000000C0,000000FF ".repeat(100), []],
] as const)("the longest prefix decides which peers have a route: case %#", ([link, routes, unrouted]) => {
  expect(parseGuestLink(answer(link, routes), PEERS).unrouted).toEqual(unrouted);
});

test("the interface's settings and a missing address are read", () => {
  expect(parseGuestLink(`${eth0("NOARP,UP")} | 10.1.0.1 dev eth0 src 10.9.0.1 |`, [])).toMatchObject({
    interface: { isUp: true, usesArp: false, mac: "02:a5:fe:00:00:01", mtu: 1400 },
    hasAddress: false,
  });
});

function watched(ask: (verb: string | undefined) => Promise<string>) {
  vi.useFakeTimers();
  const changed = vi.fn();
  const link = new GuestLink({ ask: ([verb]) => ask(verb) }, "10.1.0.1", changed);
  onTestFinished(() => void vi.useRealTimers());
  return { link, changed };
}

test("a change is found soon after a refresh, and otherwise within 5 s", async () => {
  let flags = "UP";
  const { link, changed } = watched(async () => answer(eth0(flags), SUBNET));
  expect(link.read(PEERS)).toContain("being checked");
  await vi.advanceTimersByTimeAsync(11_000);
  flags = "MULTICAST";
  link.refresh();
  await vi.advanceTimersByTimeAsync(300);
  expect(link.read(PEERS)).toMatchObject({ interface: { isUp: false } });
  flags = "UP";
  await vi.advanceTimersByTimeAsync(5000);
  expect(link.read(PEERS)).toMatchObject({ interface: { isUp: true } });
  expect(changed).toHaveBeenCalledTimes(3);
  link.close();
  expect(vi.getTimerCount()).toBe(0);
});

test("a silent guest has a fault, but not one whose agent only lacks the request", async () => {
  let isAlive = true;
  const { link } = watched(async (verb) => {
    if (verb === "hello" && isAlive) return "ready";
    throw new Error("no answer");
  });
  await vi.advanceTimersByTimeAsync(0);
  expect(link.read(PEERS)).toEqual({ interface: undefined, hasAddress: true, unrouted: [] });
  isAlive = false;
  await vi.advanceTimersByTimeAsync(5000);
  expect(link.read(PEERS)).toBe("no answer");
});
