import { Feed } from "#libs/clock";
import type { deviceApi } from "#libs/contracts";

export const DRIVER_MODULES = ["bus", "control", "driver", "fw", "netdev", "rfkill", "rx", "stack", "tx"] as const;
export const MANAGER_TAGS = ["link", "manager", "portal", "profile", "service"] as const;
export type Topic = (typeof DRIVER_MODULES)[number] | (typeof MANAGER_TAGS)[number];

/** A line is kept if its level is at most its topic's. */
export const Level = { always: 0, events: 1, messages: 3, packets: 5, bytes: 8 } as const;

const KEPT_LINES = 200;

/** One node's log, with a debug level for each topic. */
export class Journal {
  readonly lines: deviceApi.LogLine[] = [];
  readonly feed = new Feed<deviceApi.LogLine>(1024);
  readonly levels = new Map<Topic, number>();

  /** `alert` also gets the lines that are always kept. */
  constructor(private readonly alert: (topic: Topic, text: string) => void = () => {}) {}

  /** For paths so hot that making the text would cost. */
  wants(topic: Topic, level: number): boolean {
    return level <= (this.levels.get(topic) ?? 0);
  }

  note(topic: Topic, level: number, text: string): void {
    if (!this.wants(topic, level)) return;
    const line = { unixMs: Date.now(), module: topic, level, text };
    if (this.lines.push(line) > KEPT_LINES) this.lines.shift();
    this.feed.publish(() => line);
    if (level === Level.always) this.alert(topic, text);
  }
}
