import type { Cancel } from "#libs/clock";
import { connectionApi } from "#libs/contracts";
import { causeOf } from "#libs/rpc";
import { Level } from "../journal.js";
import { WIMAX } from "../node-settings.js";
import type { ConnectionParts } from "./parts.js";
import { connectivityTrial, type Verdict } from "./probe.js";
import type { Service } from "./services.js";

const { ServiceState } = connectionApi;
const PORTAL_RETRY_MS = { first: 3000, last: 60_000 };
const MONITOR_PERIOD_MS = 2000;
const MONITOR_FAILURES = 3;

/** The portal check and the link monitor, for as long as one connection lasts. */
export class LinkChecks {
  responseMs: number | undefined;
  monitorFailures = 0;
  /** The settings that the present portal state was found with. */
  private checkedWith: string | undefined;
  private trial: Promise<void> | undefined;
  private failedTrials = 0;
  private cancelTrial: Cancel | undefined;
  private cancelMonitor: Cancel | undefined;
  private stopped = false;

  constructor(
    private readonly parts: ConnectionParts,
    private readonly service: Service,
    private readonly linkLost: (why: string) => void,
  ) {}

  followSettings(): void {
    const { clock, settings } = this.parts;
    const { linkMonitorTechnologies, portalHttpUrl, portalHttpsUrl, portalFallbackUrls } = settings.current.manager;
    if (linkMonitorTechnologies.includes(WIMAX)) {
      this.cancelMonitor ??= clock.after(MONITOR_PERIOD_MS, () => void this.monitor());
    } else {
      this.cancelMonitor?.();
      [this.cancelMonitor, this.responseMs, this.monitorFailures] = [undefined, undefined, 0];
    }

    const checkWith = this.wantsCheck() ? [portalHttpUrl, portalHttpsUrl, ...portalFallbackUrls].join(" ") : "";
    if (checkWith === this.checkedWith) return;
    this.checkedWith = checkWith;
    this.failedTrials = 0;
    this.cancelTrial?.();
    this.service.state = checkWith ? ServiceState.READY : ServiceState.ONLINE;
    this.service.portalDetail = "";
    if (checkWith) void this.recheck();
  }

  /** Joins a check that is under way. */
  recheck(): Promise<void> {
    this.trial ??= this.check();
    return this.trial;
  }

  /** Undefined if no address is configured. */
  async tryOnce(): Promise<Verdict | undefined> {
    const urls = this.urls();
    return urls.length > 0 ? connectivityTrial(this.parts.probe, urls) : undefined;
  }

  stop(): void {
    this.stopped = true;
    this.cancelTrial?.();
    this.cancelMonitor?.();
  }

  private wantsCheck(): boolean {
    const { settings, services } = this.parts;
    const isListed = settings.current.manager.checkPortalList.includes(WIMAX);
    return isListed && services.configurationOf(this.service).checkPortal && this.urls().length > 0;
  }

  private urls(): string[] {
    const { portalHttpUrl, portalHttpsUrl, portalFallbackUrls } = this.parts.settings.current.manager;
    const plain = [portalHttpUrl, ...portalFallbackUrls].filter(Boolean);
    return [plain[this.failedTrials % plain.length] ?? "", portalHttpsUrl].filter(Boolean);
  }

  private async check(): Promise<void> {
    const { checkedWith, parts, service } = this;
    this.cancelTrial?.();
    const verdict = await this.tryOnce();
    this.trial = undefined;
    if (this.stopped || !this.checkedWith) return;
    if (!verdict || checkedWith !== this.checkedWith) return this.recheck();
    parts.journal.note("portal", Level.events, verdict.detail);
    service.state = verdict.state;
    service.portalDetail = verdict.detail;
    if (verdict.state !== ServiceState.ONLINE) {
      const waitMs = Math.min(PORTAL_RETRY_MS.first * 2 ** this.failedTrials++, PORTAL_RETRY_MS.last);
      this.cancelTrial = parts.clock.after(waitMs, () => void this.recheck());
    }
    parts.changed();
  }

  /** The link has no ARP to ask a gateway with, so the adapter is asked for its base station. */
  private async monitor(): Promise<void> {
    const { clock, device, journal } = this.parts;
    const startMs = clock.nowMs();
    const link = await device.operate((firmware) => firmware.linkStatus()).catch(causeOf);
    this.cancelMonitor = undefined;
    if (this.stopped) return;
    if (typeof link === "string") {
      journal.note("link", Level.events, link);
      if (++this.monitorFailures === MONITOR_FAILURES) {
        this.linkLost(`the link monitor failed ${MONITOR_FAILURES} times: ${link}`);
        return;
      }
    } else {
      journal.note("link", Level.events, `${link.id}: CINR ${link.cinrDb} dB, RSSI ${link.rssiDbm} dBm`);
      this.monitorFailures = 0;
      this.responseMs = clock.nowMs() - startMs;
      this.service.serving = link;
    }
    this.followSettings();
    this.parts.changed();
  }
}
