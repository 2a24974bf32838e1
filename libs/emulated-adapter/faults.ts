import type { Cancel, Clock } from "#libs/clock";
import { type Fault, FaultKind } from "#libs/contracts";
import { invalid } from "#libs/refusals";

type Parameter = Exclude<keyof Fault, "kind">;

/** The parameters that each kind has, with their defaults. */
const PARAMETERS: Partial<Record<FaultKind, Partial<Record<Parameter, number>>>> = {
  [FaultKind.STUCK_ROM]: { count: 1 },
  [FaultKind.RESTART_AT_SECTION]: { count: 1, section: 1 },
  [FaultKind.DROP_REPLIES]: { count: 1 },
  [FaultKind.LATE_REPLIES]: { count: 1, delayMs: 1200 },
  [FaultKind.GARBLE_REPLIES]: { count: 1 },
  [FaultKind.STALL]: { durationMs: 0 },
  [FaultKind.UNPLUG]: { durationMs: 0 },
  [FaultKind.CRASH]: {},
  [FaultKind.RF_KILL]: { durationMs: 0 },
};
const MAX_MS = 86_400_000;

/** Fills in the defaults. `sections` is that of the image that the adapter last loaded. */
export function parseFault(fault: Fault, sections: number | undefined): Fault {
  const defaults = PARAMETERS[fault.kind];
  if (!defaults) throw invalid("BAD_FAULT", 'the fault has no known kind; see "airslice fault inject --help"');
  const parsed = { ...fault };
  for (const parameter of ["count", "section", "delayMs", "durationMs"] as const) {
    const fallback = defaults[parameter];
    if (fallback === undefined && fault[parameter] !== 0) {
      throw invalid("BAD_FAULT", `this kind of fault has no ${parameter.replace("Ms", "")}; leave it out`);
    }
    parsed[parameter] ||= fallback ?? 0;
  }
  if (Math.max(parsed.delayMs, parsed.durationMs) > MAX_MS) {
    throw invalid("BAD_FAULT", `a fault lasts a day at most; give up to ${MAX_MS} ms`);
  }
  if (sections !== undefined && parsed.section > sections) {
    throw invalid("BAD_FAULT", `the adapter's image has no section ${parsed.section}; give 1 to ${sections}`);
  }
  return parsed;
}

/** The faults in force at one adapter. They outlast its resets. */
export class Faults {
  private readonly armed = new Map<FaultKind, { readonly fault: Fault; readonly cancel: Cancel | undefined }>();

  /** `ended` hears that a fault has run out or was cleared. */
  constructor(
    private readonly clock: Clock,
    private readonly ended: () => void,
  ) {}

  arm(fault: Fault): void {
    this.armed.get(fault.kind)?.cancel?.();
    const cancel = fault.durationMs ? this.clock.after(fault.durationMs, () => this.end(fault.kind)) : undefined;
    this.armed.set(fault.kind, { fault: { ...fault }, cancel });
  }

  get(kind: FaultKind): Fault | undefined {
    return this.armed.get(kind)?.fault;
  }

  /** Uses up one of a counted fault. */
  take(kind: FaultKind): Fault | undefined {
    const fault = this.get(kind);
    if (fault && --fault.count === 0) this.armed.delete(kind);
    return fault;
  }

  end(kind: FaultKind): void {
    this.armed.get(kind)?.cancel?.();
    if (this.armed.delete(kind)) this.ended();
  }

  list(): Fault[] {
    return Array.from(this.armed.values(), ({ fault }) => ({ ...fault }));
  }
}

/** The way of replies and reports to the host, where the reply faults strike. Nothing in it overtakes. */
export class ReplyLane {
  private readonly waiting: { readonly bytes: Buffer; delayMs: number }[] = [];
  private cancel: Cancel | undefined;

  constructor(
    private readonly faults: Faults,
    private readonly clock: Clock,
    private readonly send: (bytes: Buffer) => void,
  ) {}

  reply(bytes: Buffer): void {
    if (this.faults.take(FaultKind.DROP_REPLIES)) return;
    // These two bytes are the magic number of a boot reply, and the length of a control message.
    if (this.faults.take(FaultKind.GARBLE_REPLIES)) bytes.fill(0xff, 2, 4);
    this.report(bytes, this.faults.take(FaultKind.LATE_REPLIES)?.delayMs);
  }

  report(bytes: Buffer, delayMs = 0): void {
    if (this.waiting.push({ bytes, delayMs }) === 1) this.flow();
  }

  close(): void {
    this.cancel?.();
  }

  private flow(): void {
    for (let next = this.waiting[0]; next; next = this.waiting[0]) {
      if (next.delayMs > 0) {
        this.cancel = this.clock.after(next.delayMs, () => this.flow());
        next.delayMs = 0;
        return;
      }
      this.waiting.shift();
      this.send(next.bytes);
    }
  }
}
