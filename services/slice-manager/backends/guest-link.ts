import ipaddr from "ipaddr.js";
import type { InterfaceState, LinkState } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import type { LinkView } from "./backend.js";
import type { GuestAgent } from "./guest-agent.js";
import { MAX_GUEST_ROUTES } from "./vm-scripts.js";

/** An answer costs an emulated guest about 0.1 s of its processor. */
const PERIOD_MS = 5000;
const REFRESH_MS = 250;

/** A virtual machine's eth0. The host cannot hear the guest's kernel, so it asks the agent again and again. */
export class GuestLink implements LinkView {
  readonly dropsOverMtu = false;
  private known: { readonly answer: string } | { readonly fault: string } = { fault: "its link is being checked" };
  private timer: NodeJS.Timeout | undefined;
  private isAsking = false;
  private isStale = false;
  private isClosed = false;

  constructor(
    private readonly agent: Pick<GuestAgent, "ask">,
    private readonly ownIp: string,
    private readonly changed: () => void,
  ) {
    void this.ask();
  }

  read(peerIps: readonly string[]): LinkState | string {
    return "fault" in this.known ? this.known.fault : parseGuestLink(this.known.answer, peerIps);
  }

  /** Something has happened that may have changed the link. */
  refresh(): void {
    if (this.isStale) return;
    this.isStale = true;
    if (!this.isAsking) this.plan();
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }

  private plan(): void {
    clearTimeout(this.timer);
    if (!this.isClosed) this.timer = setTimeout(() => this.ask(), this.isStale ? REFRESH_MS : PERIOD_MS);
  }

  private async ask(): Promise<void> {
    [this.isAsking, this.isStale] = [true, false];
    const before = JSON.stringify(this.known);
    try {
      this.known = { answer: await this.agent.ask(["link", this.ownIp]) };
    } catch (error) {
      // An agent from release 0.1.0 does not know the request, and a busy guest may miss one.
      const isAlive = await this.agent.ask(["hello"]).catch(() => "");
      this.known = isAlive ? { answer: "" } : { fault: causeOf(error) };
    }
    this.isAsking = false;
    this.plan();
    if (!this.isClosed && JSON.stringify(this.known) !== before) this.changed();
  }
}

/**
 * Reads the agent's answer: eth0 as `ip link` prints it, the route to the slice's own address, and the main routing
 * table, with "|" between them. The guest is the user's, and what it does not tell is taken to be in order.
 */
export function parseGuestLink(answer: string, peerIps: readonly string[]): LinkState {
  const [link = "", ownRoute = "local", table] = answer.split("|");
  const eth0 = parseInterface(link);
  const routes = [...(table ?? "").matchAll(/(\S+),([0-9A-F]{8}),([0-9A-F]{8})/g)]
    .map(([, exit, network = "", mask = ""]) => ({ exit, network: fromProc(network), mask: fromProc(mask) }))
    .sort((a, b) => b.mask - a.mask);
  function isRouted(ip: string): boolean {
    const number = Buffer.from(ipaddr.IPv4.parse(ip).toByteArray()).readUInt32BE();
    const exit = routes.find(({ network, mask }) => (number & mask) >>> 0 === network)?.exit;
    // A route such as a blackhole has the interface "*".
    return eth0 && !eth0.hasMaster ? exit === "eth0" : exit !== undefined && exit !== "*";
  }
  const knowsRoutes = table !== undefined && routes.length < MAX_GUEST_ROUTES;
  return {
    interface: eth0,
    hasAddress: ownRoute.trim().startsWith("local"),
    unrouted: knowsRoutes ? peerIps.filter((ip) => !isRouted(ip)) : [],
  };
}

function parseInterface(text: string): InterfaceState | undefined {
  const found = text.match(/^\s*(\d+): eth0: <(.*?)> mtu (\d+) .*link\/ether (\S+)/);
  if (!found) return undefined;
  const [, index, flagList = "", mtu, mac = ""] = found;
  const flags = flagList.split(",");
  return {
    index: Number(index),
    isUp: flags.includes("UP"),
    hasCarrier: flags.includes("LOWER_UP"),
    usesArp: !flags.includes("NOARP"),
    mac,
    mtu: Number(mtu),
    hasMaster: text.includes(" master "),
  };
}

/** /proc/net/route prints an address as a number in the processor's byte order. */
function fromProc(hex: string): number {
  return Buffer.from(hex, "hex").readUInt32LE();
}
