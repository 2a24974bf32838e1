import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { splitAddress } from "#libs/home";
import { parseGatewayMessage, type Tunnel } from "./gateway-messages.js";
import type { Nec } from "./settings.js";

/** How long an entry request waits for a datapath that is restarting. */
const [DECISION_MS, RETRY_MS] = [3000, 100];
/** Beyond this many open requests, the rest are denied without asking. */
const MAX_OPEN_REQUESTS = 1024;

export interface GatewayListener {
  mayEnter(msid: string): Promise<boolean>;
  tunnelUp(tunnel: Tunnel): void;
  tunnelDown(tunnel: Tunnel): void;
}

/** The UDP line to NEC's ASN gateway. */
export class Gateway {
  readonly drops: Record<string, number> = {};
  private socket: Socket | undefined;
  private lastAnswer: Promise<void> = Promise.resolve();
  private openRequests = 0;

  constructor(
    private readonly settings: () => Pick<Nec, "gatewayListen" | "gatewayReply" | "gatewayPeer">,
    private readonly listener: GatewayListener,
  ) {}

  async listen(signal: AbortSignal): Promise<void> {
    const { host: address, port } = splitAddress(this.settings().gatewayListen);
    const socket = createSocket({ type: "udp4", signal });
    try {
      await once(socket.bind({ address, port }), "listening", { signal });
    } catch (error) {
      if (!signal.aborted) socket.close();
      throw error;
    }
    this.socket = socket
      .on("error", () => this.count("gateway_error"))
      .on("message", (datagram, from) => this.receive(datagram, from))
      .on("close", () => {
        this.socket = undefined;
      });
  }

  private receive(datagram: Buffer, { address, port }: RemoteInfo): void {
    const { gatewayReply, gatewayPeer = splitAddress(gatewayReply).host } = this.settings();
    const message = [address, `${address}:${port}`].includes(gatewayPeer)
      ? (parseGatewayMessage(datagram) ?? "malformed_message")
      : "foreign_message";
    if (typeof message === "string") this.count(message);
    else if (message.kind === "entry") this.answer(message.msid);
    else this.listener[message.kind](message.tunnel);
  }

  /** Requests are decided side by side, and each gets exactly one answer, in the order of asking. */
  private answer(msid: string | undefined): void {
    const refusal = !msid ? "malformed_message" : this.openRequests >= MAX_OPEN_REQUESTS ? "entry_overrun" : undefined;
    if (refusal) this.count(refusal);
    const decision = msid && !refusal ? this.decide(msid) : false;
    this.openRequests++;
    this.lastAnswer = this.lastAnswer
      .then(async () => {
        const word = (await decision) ? "ALLOW" : "DENY";
        const { host, port } = splitAddress(this.settings().gatewayReply);
        await new Promise((resolve, reject) => {
          if (this.socket) this.socket.send(word, port, host, (error) => (error ? reject(error) : resolve(word)));
          else resolve(word);
        });
      })
      .catch(() => this.count("gateway_error"))
      .finally(() => this.openRequests--);
  }

  private async decide(msid: string): Promise<boolean> {
    for (const deadline = performance.now() + DECISION_MS; performance.now() < deadline; await sleep(RETRY_MS)) {
      const allowed = await this.listener.mayEnter(msid).catch(() => undefined);
      if (allowed !== undefined) return allowed;
    }
    this.count("entry_undecided");
    return false;
  }

  private count(reason: string): void {
    this.drops[reason] = (this.drops[reason] ?? 0) + 1;
  }
}
