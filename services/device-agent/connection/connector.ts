import { isDeepStrictEqual } from "node:util";
import { type Cancel, Turns } from "#libs/clock";
import { connectionApi, deviceApi } from "#libs/contracts";
import { type Channel, DeviceState, MAX_CHANNELS, providerOf, StateReason } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import type { Found } from "../driver/scanner.js";
import { Level } from "../journal.js";
import { WIMAX } from "../node-settings.js";
import { planForEntry } from "./channel-plan.js";
import { LinkChecks } from "./link-checks.js";
import type { ConnectionParts } from "./parts.js";
import { changeService } from "./service-configuration.js";
import type { Service } from "./services.js";

const { ServiceState } = connectionApi;
const { StackState, DevicePhase } = deviceApi;
const FIRST_RETRY_MS = 250;
const FIRST_DENIED_RETRY_MS = 4000;
/** A node that is denied is told when that changes, so it can wait long. One that is out of range is not. */
const LAST_RETRY_MS = { denied: 30_000, other: 2000 };
const ASSOCIATION_TIMEOUT_MS = 10_000;

export const NO_NETWORK = "no base station answers; is the CINR below 5 dB?";
const DENIED = 'entry was denied; add it to a slice with "airslice client add"';
const REASONS: Record<number, string> = {
  [StateReason.normal]: "",
  [StateReason.noNetwork]: NO_NETWORK,
  [StateReason.registrationFailed]: DENIED,
  [StateReason.deregistered]: "the base station deregistered it",
  [StateReason.dropped]: "it lost the signal",
};

/** An attempt to connect, and the connection if it comes to one. */
interface Attempt {
  readonly service: Service;
  /** The adapter has been seen to take it up. */
  begun: boolean;
  /** A nudge came while it ran, so its failure may be out of date. */
  nudged: boolean;
  /** The channel plan that the adapter was last told of. */
  plan?: readonly Channel[];
  /** Why we are ending it. */
  ending?: string;
  checks?: LinkChecks;
  readonly cancelTimeout: Cancel;
}

/** Connects the device to services: when told to, and by itself with back-off. */
export class Connector {
  attempt: Attempt | undefined;
  scannedAtMs: number | undefined;
  isScanning = false;
  /** Scans and connections take turns, so that a user's request cannot be overtaken by auto-connect. */
  private readonly turns = new Turns();
  private fruitlessRounds = 0;
  private roundQueued = false;
  private cancelRound: Cancel | undefined;
  private stopped = false;
  private plan: readonly Channel[];

  constructor(private readonly parts: ConnectionParts) {
    this.plan = parts.device.channelPlan;
  }

  get mayAutoConnect(): boolean {
    const { claimer, manager } = this.parts.settings.current;
    return !claimer && !manager.noAutoConnectTechnologies.includes(WIMAX);
  }

  /** The visible services that may connect by themselves, best first. */
  candidates(): Service[] {
    const { services, settings } = this.parts;
    return services
      .sorted()
      .filter(
        ({ connectable, configuration, provider }) =>
          connectable && configuration?.autoConnect && !settings.current.disconnected.includes(provider),
      )
      .map(({ provider }) => services.obtain(provider));
  }

  scan(): Promise<void> {
    return this.turns.run(() => this.scanNow());
  }

  /** Returns once the entry has begun. */
  connect(service: Service): Promise<void> {
    return this.turns.run(async () => {
      if (this.attempt?.service === service) return;
      await this.leave("");
      await this.enter(service);
    });
  }

  /** With a cause, the service counts as failed. */
  disconnect(why = ""): Promise<void> {
    return this.turns.run(() => this.leave(why));
  }

  /** Something has changed that may let a service connect, so the back-off is cut short. */
  nudge(): void {
    if (this.attempt) this.attempt.nudged = true;
    if (this.attempt?.checks) return;
    for (const service of this.parts.services.all()) service.retryAtMs = 0;
    this.planRound();
  }

  stop(): void {
    this.stopped = true;
    this.cancelRound?.();
    this.end("");
  }

  followDevice(): void {
    const { device, services, settings } = this.parts;
    const { session, state } = device;
    const isIn = state === StackState.CONNECTING || state === StackState.CONNECTED;
    // A connection can outlast a suspend, or be made through the raw pipe.
    if (
      !this.attempt &&
      state === StackState.CONNECTED &&
      session?.hasCarrier &&
      session.serving &&
      !settings.current.claimer
    ) {
      this.begin(services.obtain(services.heardAs(providerOf(session.serving.id))));
    }
    const { attempt } = this;
    if (attempt && isIn && session) {
      attempt.begun = true;
      if (session.hasCarrier) this.established(attempt);
      else if (session.state === DeviceState.disconnecting) this.pass(attempt, ServiceState.DISCONNECTING);
      else if (session.state === DeviceState.connecting) this.pass(attempt, ServiceState.ASSOCIATION);
      else this.pass(attempt, ServiceState.CONFIGURATION);
    } else if (attempt && (attempt.begun || state !== StackState.READY)) {
      const reason = (state === StackState.READY && session?.reason) || StateReason.normal;
      this.end(attempt.ending ?? REASONS[reason] ?? `it left the cell for reason ${reason}`);
    }

    this.followPlan();
    const hasRadio = isIn || state === StackState.READY || state === StackState.SCANNING;
    if (!hasRadio) {
      services.noteScan([]);
      this.scannedAtMs = undefined;
      this.fruitlessRounds = 0;
      for (const service of services.all()) service.retryAtMs = 0;
    } else if (!this.isScanning) {
      this.planRound();
    }
  }

  /** A new channel plan may let a service connect, and changes where a connection may be handed over to. */
  private followPlan(): void {
    const { channelPlan } = this.parts.device;
    if (!isDeepStrictEqual(channelPlan, this.plan)) {
      this.plan = channelPlan;
      this.fruitlessRounds = 0;
      this.nudge();
    }
    const { attempt } = this;
    if (!attempt?.begun || attempt.plan === this.plan) return;
    attempt.plan = this.plan;
    this.turns
      .run(() => this.retune(attempt))
      .catch((error) => this.parts.journal.note("manager", Level.events, causeOf(error)));
  }

  /** Hardware may refuse channels while it is connected. The connection then lasts, if the plan allows it. */
  private async retune(attempt: Attempt): Promise<void> {
    const { device, journal } = this.parts;
    const { plan } = this;
    const servingKhz = await this.servingKhz();
    if (this.attempt !== attempt) return;
    const serving = plan.filter(({ frequencyKhz }) => frequencyKhz === servingKhz);
    const channels = planForEntry(plan, [...serving, ...attempt.service.baseStations]);
    await device
      .operate(({ scanner }) => scanner.listenOn(channels))
      .catch((error) => journal.note("manager", Level.always, causeOf(error)));
    if (serving.length > 0 || servingKhz === undefined) return;
    if ((await this.servingKhz()) === servingKhz && this.attempt === attempt)
      await this.leave("its channel plan no longer has the cell's frequency");
  }

  /** A report gives the frequency only at entry, and a cell can be retuned. */
  private async servingKhz(): Promise<number | undefined> {
    if (!this.attempt) return undefined;
    const link = await this.parts.device.operate((firmware) => firmware.linkStatus()).catch(() => undefined);
    return link?.frequencyKhz;
  }

  private planRound(): void {
    if (this.roundQueued || this.attempt) return;
    this.roundQueued = true;
    this.cancelRound?.();
    void this.turns.run(async () => {
      await this.round().catch((error) => {
        this.parts.journal.note("manager", Level.events, causeOf(error));
        this.planAfter(FIRST_RETRY_MS);
      });
      this.roundQueued = false;
      this.parts.changed();
    });
  }

  private planAfter(delayMs: number): void {
    this.cancelRound?.();
    if (!this.stopped) this.cancelRound = this.parts.clock.after(delayMs, () => this.planRound());
  }

  /** One round of auto-connect. It ends in an attempt or with a time for the next, unless the device is not ready. */
  private async round(): Promise<void> {
    const { clock, device } = this.parts;
    const isFree = (): boolean =>
      !this.attempt &&
      !this.stopped &&
      this.mayAutoConnect &&
      device.phase === DevicePhase.RUNNING &&
      device.state === StackState.READY;
    const waitMs = (): number => Math.min(...this.candidates().map((service) => service.retryAtMs)) - clock.nowMs();
    if (!isFree()) return;
    if (waitMs() <= 0 || this.candidates().length === 0) await this.scanNow();
    if (!isFree()) return;
    const due = this.candidates().find((service) => service.retryAtMs <= clock.nowMs());
    if (due) {
      this.fruitlessRounds = 0;
      await this.enter(due);
    } else if (this.candidates().length > 0) {
      this.planAfter(waitMs());
    } else {
      this.planAfter(Math.min(FIRST_RETRY_MS * 2 ** this.fruitlessRounds++, LAST_RETRY_MS.other));
    }
  }

  private async scanNow(): Promise<void> {
    const { services, clock, journal } = this.parts;
    const { plan } = this;
    const isInParts = plan.length > MAX_CHANNELS;
    await this.scanChannels(plan, isInParts ? await this.servingKhz() : undefined, (found) => {
      journal.note("manager", Level.events, `the scan found ${found.length} base stations`);
      services.noteScan(found);
      this.scannedAtMs = clock.nowMs();
    });
    // The adapter is left with the last part.
    if (isInParts && this.attempt) await this.retune(this.attempt);
  }

  private async scanChannels(
    channels: readonly Channel[],
    servingKhz?: number,
    take?: (found: Found[]) => void,
  ): Promise<void> {
    this.isScanning = true;
    try {
      const found = await this.parts.device.operate(({ scanner }) => scanner.scan(channels, servingKhz));
      take?.(found);
    } finally {
      this.isScanning = false;
      this.parts.changed();
    }
  }

  private async enter(service: Service): Promise<void> {
    const { device } = this.parts;
    const { plan } = this;
    const channels = planForEntry(plan, service.baseStations);
    if (!device.requireReady().scanner.canEnterOn(channels)) await this.scanChannels(channels);
    const attempt = this.begin(service);
    attempt.plan = plan;
    this.parts.changed();
    try {
      await device.operate((firmware) => firmware.connect(service.wanted));
    } catch (error) {
      // If only the reply was lost, the reports have shown that the entry is under way.
      if (this.attempt !== attempt || attempt.begun) return;
      this.end(causeOf(error));
      this.parts.changed();
    }
  }

  private async leave(why: string): Promise<void> {
    const { attempt } = this;
    const { device } = this.parts;
    if (attempt) attempt.ending = why;
    if (device.state === StackState.CONNECTING || device.state === StackState.CONNECTED)
      await device.operate((firmware) => firmware.disconnect());
    if (this.attempt === attempt) this.end(why);
    this.parts.changed();
  }

  private giveUp(why: string): void {
    // An adapter that does not even disconnect is reset by its driver.
    this.disconnect(why).catch((error) => this.parts.journal.note("service", Level.always, causeOf(error)));
  }

  private begin(service: Service): Attempt {
    const cancelTimeout = this.parts.clock.after(ASSOCIATION_TIMEOUT_MS, () => {
      if (service.state === ServiceState.ASSOCIATION) this.giveUp("the entry timed out");
    });
    this.attempt = { service, begun: false, nudged: false, cancelTimeout };
    this.pass(this.attempt, ServiceState.ASSOCIATION);
    return this.attempt;
  }

  /** Moves to a state that is not connected. */
  private pass(attempt: Attempt, state: connectionApi.ServiceState): void {
    attempt.checks?.stop();
    attempt.checks = undefined;
    if (attempt.service.state !== state)
      this.parts.journal.note("service", Level.events, `${attempt.service.provider}: ${state}`);
    attempt.service.state = state;
  }

  private established(attempt: Attempt): void {
    const { services, settings, journal, device } = this.parts;
    const { service } = attempt;
    if (service.serving?.id !== device.session?.serving?.id) service.serving = device.session?.serving;
    if (attempt.checks) return;
    journal.note("service", Level.events, `${service.provider}: connected`);
    attempt.cancelTimeout();
    attempt.nudged = false;
    service.failures = 0;
    service.error = "";
    attempt.checks = new LinkChecks(this.parts, service, (why) => this.giveUp(why));
    attempt.checks.followSettings();
    if (services.configurationOf(service).hasConnected) return;
    changeService(services, settings, { hasConnected: true }, { store: true }, () => service).catch((error) =>
      journal.note("profile", Level.always, causeOf(error)),
    );
  }

  private end(error: string): void {
    const { attempt } = this;
    if (!attempt) return;
    const { service } = attempt;
    this.attempt = undefined;
    attempt.cancelTimeout();
    this.pass(attempt, error ? ServiceState.FAILURE : ServiceState.IDLE);
    service.error = error;
    service.serving = undefined;
    service.portalDetail = "";
    const [firstMs, lastMs] =
      error === DENIED ? [FIRST_DENIED_RETRY_MS, LAST_RETRY_MS.denied] : [FIRST_RETRY_MS, LAST_RETRY_MS.other];
    const backOffMs = error ? Math.min(firstMs * 2 ** service.failures++, lastMs) : 0;
    service.retryAtMs = attempt.nudged ? 0 : this.parts.clock.nowMs() + backOffMs;
    this.planAfter(0);
  }
}
