import { type Cancel, Feed, Turns } from "#libs/clock";
import { deviceApi } from "#libs/contracts";
import { type Channel, ControlType, codeName, DeviceState, decodeControl, parseBootBarkers } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import { Level } from "../journal.js";
import { BootRetry } from "./boot-retry.js";
import { Commands } from "./commands.js";
import type { Reply } from "./control-channel.js";
import { DeviceError, hasErrno } from "./errors.js";
import { Loader, type LoaderParts, type LoadRequest, type Reset } from "./loader.js";
import type { NetworkPort } from "./network-port.js";
import type { DeviceOptions } from "./options.js";
import { Session } from "./session.js";
import { StateMachine } from "./stack-state.js";
import { TransferCounter } from "./statistics.js";

const { StackState, DevicePhase, Pipe } = deviceApi;
const ESCALATION: readonly Reset[] = ["none", "warm", "cold", "bus", "bus", "bus"];
const RESTARTS_IN_START_UP = 3;
/** Keeps firmware that fails as soon as it runs from taking the processor. */
const MIN_RUN_MS = 250;

export interface DeviceParts extends LoaderParts {
  readonly port: NetworkPort;
  /** The adapter is refused if it has another. */
  readonly mac: string;
  /** The channels that it is to listen on. */
  channelPlan(): readonly Channel[];
  changed(): void;
}

/** One adapter, kept running whatever happens to it. Its operations, and its recoveries, take turns. */
export class Device {
  readonly changes = new Feed<deviceApi.Device>(256);
  readonly pipes = new Feed<deviceApi.PipeMessage>(200);
  readonly counters = { rx: new TransferCounter(), tx: new TransferCounter() };
  phase: deviceApi.DevicePhase = DevicePhase.BOOTING;
  reason = "its adapter is booting";
  private readonly turns = new Turns();
  private readonly machine: StateMachine;
  private readonly loader: Loader;
  private firmware: Commands | undefined;
  private bootBarkers: readonly number[];
  private carrier = false;
  private closed = false;
  private boots = 0;
  private bootedMs = Number.NEGATIVE_INFINITY;
  private readonly resets = { warm: 0, cold: 0, bus: 0 };
  private readonly retry: BootRetry;
  private cancelWatch: Cancel | undefined;

  constructor(
    private readonly parts: DeviceParts,
    private options: DeviceOptions,
  ) {
    this.bootBarkers = parseBootBarkers(options.bootBarkers);
    this.retry = new BootRetry(parts.clock);
    this.loader = new Loader(
      parts,
      () => this.bootBarkers,
      () => this.changes.publish(() => this.status()),
    );
    this.machine = new StateMachine((state) => {
      parts.journal.note("stack", Level.events, state);
      this.announce();
    });
  }

  get state(): deviceApi.StackState {
    return this.machine.state;
  }

  get session(): Session | undefined {
    return this.firmware?.session;
  }

  get channelPlan(): readonly Channel[] {
    return this.parts.channelPlan();
  }

  status(): deviceApi.Device {
    const { session, loader } = this;
    return {
      state: this.state,
      phase: this.phase,
      reason: this.reason,
      firmwareState: session?.state === undefined ? "" : codeName(DeviceState, session.state),
      softwareRadio: session?.softwareRadio ?? false,
      hardwareRadio: session?.hardwareRadio ?? false,
      carrier: this.carrier,
      mac: this.firmware?.mac ?? loader.romMac ?? "",
      firmware: loader.cached?.name ?? "",
      interfaceVersion: this.firmware?.interfaceVersion ?? "",
      bootBarker: loader.rom.barker ?? 0,
      progress: loader.progress,
      boots: this.boots,
      resets: { ...this.resets },
      settings: this.options,
      channelPlan: [...this.channelPlan],
    };
  }

  /** If this first boot fails, the device keeps trying all the same. */
  start(): Promise<void> {
    this.machine.moveTo(StackState.DOWN);
    this.cancelWatch = this.parts.attachment.watch?.(() => this.plugged());
    return this.turns.run(() => this.boot({ reset: "none", hasty: false, fresh: true }));
  }

  close(): void {
    this.closed = true;
    this.cancelWatch?.();
    this.retry.close();
    this.stop(new DeviceError("ESHUTDOWN", "the driver was closed"), DevicePhase.ABSENT);
    this.loader.close();
  }

  transmit(packet: Buffer): void {
    if (this.carrier) this.session?.transmit(packet);
    else this.parts.port.drop("not_connected");
  }

  /** Throws the error of the present state, unless the device is ready for operations. */
  requireReady(): Commands {
    const refusal = this.machine.refusal(this.reason);
    if (refusal || !this.firmware) throw refusal ?? new DeviceError("ENOMEDIUM", this.reason);
    return this.firmware;
  }

  /** Refused at once in an unready state, and again if the device is in one when its turn comes. */
  async operate<T>(operation: (firmware: Commands) => Promise<T>): Promise<T> {
    this.requireReady();
    return this.turns.run(() => operation(this.requireReady()));
  }

  /** A device that is not running takes the options when it next is. */
  async configure(options: DeviceOptions): Promise<void> {
    const { bootBarkers } = this.options;
    this.bootBarkers = parseBootBarkers(options.bootBarkers);
    this.options = options;
    if (this.phase === DevicePhase.FAILED && bootBarkers !== options.bootBarkers)
      this.retry.after(0, this.recovery("bus"));
    if (this.phase === DevicePhase.RUNNING) await this.turns.run(() => this.followOptions());
  }

  async reset(kind: Exclude<Reset, "none">): Promise<void> {
    if (this.state === StackState.NULL) this.requireReady();
    await this.turns.run(() => this.restart(kind, `a ${kind} reset was asked for`, true));
  }

  suspend(): Promise<void> {
    return this.operate(async ({ session }) => {
      session.suspended = true;
      this.become(DevicePhase.SUSPENDED, 'it is suspended; see "airslice device resume"');
      this.machine.moveTo(StackState.DOWN);
      // A connected adapter resets itself at this request. Resume copes with that, as with no answer at all.
      await session.powerSave().catch((error) => this.parts.journal.note("driver", Level.events, causeOf(error)));
    });
  }

  resume(): Promise<void> {
    return this.turns.run(async () => {
      if (this.phase !== DevicePhase.SUSPENDED) throw new DeviceError("EALREADY", "the device is not suspended");
      const { session } = this;
      const lives = await session?.control.request(ControlType.getState).catch(() => undefined);
      if (!session || !lives || session.ended) {
        const restarted = !session || hasErrno(session.ended, "ERESTART");
        return this.restart(restarted ? "none" : "warm", "its adapter is booting after a suspend", false);
      }
      session.suspended = false;
      this.become(DevicePhase.RUNNING, "");
      this.followFirmware();
      return this.followOptions();
    });
  }

  /** Unlike other operations, this may begin before the firmware is initialised. */
  async sendRaw(bytes: Buffer): Promise<Reply> {
    const { type } = decodeControl(bytes);
    if (this.state !== StackState.UNINITIALIZED) this.requireReady();
    return this.turns.run(async () => {
      const { session, scanner } = this.requireReady();
      if (type === ControlType.setScanParameters) scanner.forget();
      if (this.options.echo) this.pipe(Pipe.ECHO, bytes);
      const reply = await session.control.exchange(type, bytes);
      this.pipe(Pipe.CONTROL, reply.bytes);
      return reply;
    });
  }

  private async followOptions(): Promise<void> {
    const { firmware } = this;
    if (!firmware || this.phase !== DevicePhase.RUNNING) return;
    const why = firmware.needsReset(this.options);
    if (why) {
      await this.restart("warm", why, false);
      return;
    }
    try {
      await firmware.follow(this.options);
    } catch (error) {
      // The options are to hold, and a boot applies them.
      if (error instanceof DeviceError) firmware.session.fail(error, "warm");
      throw error;
    }
    this.announce();
  }

  private restart(reset: Reset, why: string, fresh: boolean): Promise<void> {
    this.stop(new DeviceError("ERESTART", why), DevicePhase.BOOTING);
    return this.boot({ reset, hasty: false, fresh });
  }

  /** Tries ever stronger resets, from the one asked for. Throws the last cause, having set a time to try again. */
  private async boot(request: LoadRequest): Promise<void> {
    const { journal } = this.parts;
    const resets = ESCALATION.slice(ESCALATION.indexOf(request.reset));
    let restarts = 0;
    let wasSilent = false;
    let failure: unknown = new DeviceError("ESHUTDOWN", "the driver was closed");
    this.retry.cancel();
    for (let reset = resets.shift(); reset && !this.closed; reset = resets.shift()) {
      try {
        if (reset !== "none") this.resets[reset]++;
        await this.run({ ...request, reset });
        return;
      } catch (error) {
        failure = error;
      }

      const cause = failure instanceof DeviceError ? failure : new DeviceError("EIO", causeOf(failure));
      if (cause.errno === "ENODEV") {
        this.stop(cause, DevicePhase.ABSENT);
        this.retry.afterAbsence(this.recovery("none"));
        throw cause;
      }
      wasSilent ||= reset === "bus" && cause.errno === "ETIMEDOUT";
      const tryAgain = cause.errno === "ERESTART" && restarts++ < RESTARTS_IN_START_UP;
      journal.note("driver", Level.always, `boot failed: ${cause.message}`);
      this.stop(cause, tryAgain ? this.phase : DevicePhase.FAILED);
      if (tryAgain) resets.unshift("none");
      // No reset mends a file.
      else if (hasErrno(cause, "ENOENT", "ENOEXEC")) break;
    }
    // An adapter that was frozen, as a stopped emulator's is, first answers old requests, which fails a boot too.
    const again = this.recovery("bus");
    if (hasErrno(failure, "ETIMEDOUT")) this.retry.afterFailure(again, (heard) => this.loader.awaitSignOfLife(heard));
    else if (wasSilent) this.retry.after(0, again);
    else this.retry.afterFailure(again);
    throw failure;
  }

  private async run(request: LoadRequest): Promise<void> {
    const { parts } = this;
    const link = await this.loader.load(request);
    const session: Session = new Session(link, {
      ...parts,
      counters: this.counters,
      piped: (pipe, bytes) => this.pipe(pipe, bytes),
      changed: () => this.followFirmware(),
      failed: (cause, reset) => this.sessionFailed(cause, reset),
    });
    const firmware = new Commands(session, parts.journal);
    this.firmware = firmware;
    this.machine.moveTo(StackState.UNINITIALIZED);
    link.enterNormalMode(session);
    await firmware.initialise(this.options);
    const mac = firmware.mac ?? this.loader.romMac;
    if (mac !== parts.mac) throw new DeviceError("ENOEXEC", `the adapter's MAC address is ${mac}, not ${parts.mac}`);
    await firmware.follow(this.options);
    if (session.ended) throw session.ended;

    this.boots++;
    this.bootedMs = parts.clock.nowMs();
    this.retry.booted();
    parts.journal.note("driver", Level.events, `${mac} is ready, with interface version ${firmware.interfaceVersion}`);
    this.become(DevicePhase.RUNNING, "");
    // The options may have changed during the boot.
    await this.followOptions();
  }

  /** During a boot or a suspend, whoever is in charge finds the session ended. */
  private sessionFailed(cause: DeviceError, reset: Reset): void {
    if (this.phase !== DevicePhase.RUNNING) return;
    this.parts.journal.note("driver", Level.always, cause.message);
    this.stop(cause, cause.errno === "ENODEV" ? DevicePhase.ABSENT : DevicePhase.BOOTING);
    const waitMs = this.bootedMs + MIN_RUN_MS - this.parts.clock.nowMs();
    this.retry.after(Math.max(0, waitMs), this.recovery(reset, cause.errno === "ETIMEDOUT"));
  }

  /** It may be another adapter than before, and a failure of that one says nothing about it. */
  private plugged(): void {
    if (this.loader.isReturning || (this.phase !== DevicePhase.ABSENT && this.phase !== DevicePhase.FAILED)) return;
    this.loader.romMac = undefined;
    this.retry.after(0, this.recovery("none"));
  }

  private recovery(reset: Reset, hasty = false): () => void {
    const recover = async (): Promise<void> => {
      if (!this.firmware) await this.boot({ reset, hasty, fresh: this.phase === DevicePhase.FAILED });
    };
    // A boot that fails says why in the status, and sets its own next try.
    return () => void this.turns.run(recover).catch(() => {});
  }

  private stop(cause: DeviceError, phase: deviceApi.DevicePhase): void {
    this.session?.end(cause);
    this.firmware = undefined;
    this.become(phase, cause.message);
    if (this.state !== StackState.NULL) this.machine.moveTo(StackState.DOWN);
  }

  private followFirmware(): void {
    const { firmware, state } = this;
    if (!firmware || firmware.session.suspended) return;
    this.machine.moveTo(firmware.stackState());
    if (state === this.state) this.announce();
  }

  private become(phase: deviceApi.DevicePhase, reason: string): void {
    if (phase === this.phase && reason === this.reason) return;
    this.phase = phase;
    this.reason = reason;
    this.announce();
  }

  /** Tells the watchers of the status, which includes the channel plan. */
  announce(): void {
    const carrier = this.state === StackState.CONNECTED && this.session?.hasCarrier === true;
    if (carrier !== this.carrier) {
      this.carrier = carrier;
      this.parts.journal.note("netdev", Level.events, `carrier ${carrier ? "up" : "down"}`);
      this.parts.port.setCarrier(carrier);
    }
    this.changes.publish(() => this.status());
    this.parts.changed();
  }

  private pipe(pipe: deviceApi.Pipe, bytes: Buffer): void {
    this.pipes.publish(() => ({ pipe, data: Buffer.from(bytes) }));
  }
}
