import { Feed } from "#libs/clock";
import type { nodeApi } from "#libs/contracts";
import { ROUTE_OUT } from "#libs/home";
import { fragmentationNeeded, type NetworkNamespace, raisePointToPoint, TapInterface } from "#libs/linux";
import { macBytes } from "#libs/mac-address";
import { AIR_MTU } from "#libs/radio";
import { dhcpAnswer, dhcpRequestIn } from "./dhcp.js";
import type { NetworkPort } from "./driver/network-port.js";
import { NodeLink } from "./node-link.js";

export const INTERFACE_NAME = "wmx0";
/** So many of the largest frames still fit in one gRPC message. */
const CAPTURE_FRAMES = 2048;
const ETHERNET_HEADER_BYTES = 14;
const IPV4 = 0x0800;
const MADE_UP_SOURCE = "02:00:00:00:00:01";

export interface InterfaceListener {
  transmit(packet: Buffer): void;
  lost(): void;
  /** The link's `fault` or addresses have changed. */
  changed(): void;
}

/** A node's `wmx0`. It looks like Ethernet without ARP, as under Linux's driver, but the adapter carries bare IPv4. */
export class WimaxInterface implements NetworkPort {
  drops: Record<string, number> = {};
  readonly frames = new Feed<nodeApi.CapturedFrame>(CAPTURE_FRAMES);
  readonly link: NodeLink;
  private readonly tap: TapInterface;
  private readonly inboundHeader: Buffer;

  private constructor(network: NetworkNamespace, msid: string, listener: InterfaceListener) {
    this.inboundHeader = Buffer.concat([macBytes(msid), macBytes(MADE_UP_SOURCE), Buffer.from([IPV4 >> 8, 0])]);
    this.link = new NodeLink(network, INTERFACE_NAME, {
      mac: (mac) => this.inboundHeader.set(macBytes(mac)),
      changed: () => listener.changed(),
    });
    const take = (packet: Buffer): void => {
      if (!this.answersItself(packet)) listener.transmit(packet);
    };
    this.tap = new TapInterface(network, INTERFACE_NAME, {
      lost: () => listener.lost(),
      frames: (frames) => {
        for (const frame of frames) {
          this.capture(frame);
          if (frame.length <= ETHERNET_HEADER_BYTES || frame.readUInt16BE(12) !== IPV4) this.drop("not_ipv4");
          else if (frame.length > ETHERNET_HEADER_BYTES + AIR_MTU) this.refuseTooLarge(frame);
          else take(frame.subarray(ETHERNET_HEADER_BYTES));
        }
      },
    });
  }

  static open(network: NetworkNamespace, msid: string, listener: InterfaceListener): WimaxInterface {
    return network.within(() => {
      network.sysctl({ "ipv6/conf/default/disable_ipv6": 1 });
      const opened = new WimaxInterface(network, msid, listener);
      try {
        raisePointToPoint(network, INTERFACE_NAME, macBytes(msid), AIR_MTU);
        return opened;
      } catch (error) {
        opened.close();
        throw error;
      }
    });
  }

  deliver(packet: Buffer): void {
    if (this.tap.write(this.inboundHeader, packet)) this.capture(this.inboundHeader, packet);
    else this.drop("interface_down");
  }

  setPaused(paused: boolean): void {
    this.tap.setPaused(paused);
  }

  setCarrier(up: boolean): void {
    this.tap.setCarrier(up);
  }

  drop(reason: string): void {
    this.drops[reason] = (this.drops[reason] ?? 0) + 1;
  }

  close(): void {
    this.link.close();
    this.tap.close();
  }

  /** A client's DHCP never crosses the air. */
  private answersItself(packet: Buffer): boolean {
    const { client } = this.link;
    const request = client && dhcpRequestIn(packet);
    if (!request) return false;
    const { assignedIp: ip, sliceAddress, hasRouteOut } = client;
    const nameServer = hasRouteOut ? ROUTE_OUT.gatewayIp : undefined;
    const answer = dhcpAnswer(request, { ip, sliceAddress, nameServer, mtu: AIR_MTU });
    if (answer) this.deliver(answer);
    return true;
  }

  private refuseTooLarge(frame: Buffer): void {
    this.drop("too_large");
    const answer = fragmentationNeeded(frame, AIR_MTU);
    if (answer) this.deliver(answer.subarray(ETHERNET_HEADER_BYTES));
  }

  /** A frame that is too large for the air is cut to the largest that is not. */
  private capture(...parts: readonly Buffer[]): void {
    this.frames.publish(() => ({
      unixUs: Math.round(1000 * (performance.timeOrigin + performance.now())),
      data: Buffer.concat(parts).subarray(0, ETHERNET_HEADER_BYTES + AIR_MTU),
    }));
  }
}
