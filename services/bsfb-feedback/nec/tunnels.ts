import type { LinkDirection } from "#libs/radio";
import type { Tunnel } from "./gateway-messages.js";

export type StationTunnels = Readonly<Partial<Record<LinkDirection, string>>>;

/** The gateway's live tunnels. A station is in the cell while it has one for the downlink. */
export class Tunnels {
  /** By interface name, which the gateway uses again. */
  private readonly live = new Map<string, Tunnel>();

  /** `changed` hears of each change to a station that is in the cell, or was. */
  constructor(private readonly changed: (msid: string, isInside: boolean) => void) {}

  /** By MSID. */
  stations(): Map<string, StationTunnels> {
    const all = new Map<string, StationTunnels>();
    for (const { msid, direction, interface: name } of this.live.values())
      all.set(msid, { ...all.get(msid), [direction]: name });
    return new Map([...all].filter(([, { downlink }]) => downlink));
  }

  /** The message that ended an earlier tunnel of this name or of this station may have been lost. */
  up(tunnel: Tunnel): void {
    const { msid, direction, interface: name } = tunnel;
    const same = this.live.get(name);
    if (same && (same.msid !== msid || same.direction !== direction)) this.down(same);
    for (const other of this.live.values())
      if (other.msid === msid && other.direction === direction) this.live.delete(other.interface);
    this.live.set(name, tunnel);
    if (this.stations().has(msid)) this.changed(msid, true);
  }

  down({ msid, direction, interface: name }: Tunnel): void {
    const known = this.live.get(name);
    if (known?.msid !== msid || known.direction !== direction) return;
    const wasInside = this.stations().has(msid);
    this.live.delete(name);
    if (wasInside) this.changed(msid, direction === "uplink");
  }

  all(): Tunnel[] {
    return [...this.live.values()];
  }
}
