import { randomBytes } from "node:crypto";
import type { Clock } from "#libs/clock";

export const TICKET_LIFE_MS: number = 5 * 60_000;
const MAX_TICKETS_A_USER = 20;

/** A login link holds a ticket instead of a token, so that what stays in a terminal or a history opens nothing. */
export class Tickets {
  private readonly open = new Map<string, { user: string; token: string; endMs: number }>();

  constructor(private readonly clock: Pick<Clock, "nowMs">) {}

  issue(user: string, token: string): string {
    const held = [...this.open].filter(([, entry]) => entry.user === user);
    for (const [ticket] of held.slice(0, 1 - MAX_TICKETS_A_USER)) this.open.delete(ticket);
    const ticket = randomBytes(24).toString("base64url");
    this.open.set(ticket, { user, token, endMs: this.clock.nowMs() + TICKET_LIFE_MS });
    return ticket;
  }

  /** Gives the token, once. */
  redeem(ticket: string): string | undefined {
    const entry = this.open.get(ticket);
    this.open.delete(ticket);
    return entry && this.clock.nowMs() < entry.endMs ? entry.token : undefined;
  }
}
