import { type Cancel, type Clock, Inbox } from "#libs/clock";
import { Barker, type BusProfile, decodeBarker } from "#libs/i2400m";
import { type Journal, Level } from "../journal.js";
import { type AdapterBus, type Attachment, filled } from "./bus.js";
import { type BusError, ErrorBudget } from "./error-budget.js";
import { DeviceError } from "./errors.js";

const MAX_EARLY_MESSAGES = 64;

/** Whoever talks to the running firmware. */
export interface LinkUser {
  message(bytes: Buffer): void;
  drained(): void;
  /** The adapter restarted (ERESTART), or left its bus (ENODEV). */
  lost(cause: DeviceError): void;
  /** The error budget is spent, and only a bus reset will do. */
  broken(cause: DeviceError): void;
}

/** An open bus, which is in boot mode while it has no user. It sorts what arrives by mode. */
export class Link {
  /** What the boot ROM sends. */
  readonly replies: Inbox<Buffer>;
  readonly profile: BusProfile;
  readonly bus: AdapterBus;
  isOpen = true;
  private readonly budget: ErrorBudget;
  private user: LinkUser | undefined;
  /** Messages that firmware sent before the driver had seen its download end. */
  private early: Buffer[] = [];
  private onActive: (() => void) | undefined;

  constructor(
    attachment: Attachment,
    clock: Clock,
    private readonly journal: Journal,
    readonly bootBarkers: () => readonly number[],
  ) {
    this.profile = attachment.profile;
    this.replies = new Inbox(clock);
    this.budget = new ErrorBudget(clock);
    this.bus = attachment.open({
      erred: (kind, detail) => {
        journal.note("bus", Level.events, detail);
        this.countError(kind);
      },
      received: (bytes) => this.received(bytes),
      drained: () => this.user?.drained(),
      closed: (why) => this.end(new DeviceError("ENODEV", why)),
    });
  }

  write(bytes: Buffer): void {
    this.trace("out", bytes);
    if (this.isOpen) this.bus.write(filled(bytes, this.profile));
  }

  /** Undefined unless the bytes are a boot barker. */
  bootBarker(bytes: Buffer): number | undefined {
    const barker = decodeBarker(bytes);
    return barker !== undefined && this.bootBarkers().includes(barker) ? barker : undefined;
  }

  enterNormalMode(user: LinkUser): void {
    if (!this.isOpen) throw new DeviceError("ENODEV", "the adapter left its bus");
    this.user = user;
    for (const bytes of [...this.early.splice(0), ...this.replies.clear()]) this.received(bytes);
  }

  enterBootMode(): void {
    this.user = undefined;
  }

  /** Calls back once, when something arrives or the bus closes. What is unread counts, and is dropped. */
  onceActive(callback: () => void): Cancel {
    const cancel = (): void => {
      this.onActive = undefined;
    };
    this.onActive = () => {
      cancel();
      callback();
    };
    if (!this.isOpen || this.replies.clear().length > 0) this.onActive();
    return cancel;
  }

  countError(kind: BusError): void {
    const cause = this.budget.spend(kind);
    if (!cause) return;
    if (this.user) this.user.broken(cause);
    else this.close("reset", cause);
  }

  close(how: "close" | "reset" = "close", cause = new DeviceError("ENODEV", "the bus was closed")): void {
    if (!this.isOpen) return;
    this.bus[how]();
    this.end(cause);
  }

  private received(bytes: Buffer): void {
    this.trace("in", bytes);
    if (bytes.length === 0) return;
    const { user } = this;
    if (this.bootBarker(bytes) !== undefined) {
      this.early = [];
      this.user = undefined;
      this.replies.put(bytes);
      user?.lost(new DeviceError("ERESTART", "the adapter restarted"));
    } else if (user) {
      // USB announces each message with a notification of zeros.
      if (decodeBarker(bytes) !== 0) user.message(bytes);
    } else if (bytes.length >= 4 && bytes.readUInt32LE(0) === Barker.deviceMessage) {
      if (this.early.length < MAX_EARLY_MESSAGES) this.early.push(bytes);
    } else {
      this.replies.put(bytes);
    }
    this.onActive?.();
  }

  private end(cause: DeviceError): void {
    const { user } = this;
    this.isOpen = false;
    this.user = undefined;
    this.replies.fail(cause);
    user?.lost(cause);
    this.onActive?.();
  }

  private trace(direction: string, bytes: Buffer): void {
    if (!this.journal.wants("bus", Level.packets)) return;
    const start = this.journal.wants("bus", Level.bytes) ? `: ${bytes.toString("hex", 0, 64)}` : "";
    this.journal.note("bus", Level.packets, `${bytes.length} bytes ${direction}${start}`);
  }
}
