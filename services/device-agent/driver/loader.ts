import { randomBytes } from "node:crypto";
import { type Cancel, type Clock, Inbox, sleep } from "#libs/clock";
import type { deviceApi } from "#libs/contracts";
import type { FirmwareFile } from "#libs/firmware-folder";
import { formatMac } from "#libs/mac-address";
import { causeOf } from "#libs/rpc";
import { type Journal, Level } from "../journal.js";
import { Bootstrap } from "./bootstrap.js";
import type { Attachment } from "./bus.js";
import { DeviceError, hasErrno } from "./errors.js";
import { Link } from "./link.js";

const ATTEMPTS_PER_FILE = 3;
const PROGRESS_STEPS = 20;
/** An adapter that has already missed two requests gets little time before the next stronger reset. */
const HASTY_WAIT_MS = 300;
const COLD_RESET_WAIT_MS = 200;
const ENUMERATION_WAIT_MS = 5000;

/** How to reach the boot ROM. With "none" it is there already, or the bus has yet to be opened. */
export type Reset = "none" | "warm" | "cold" | "bus";

export interface LoaderParts {
  readonly attachment: Attachment;
  readonly clock: Clock;
  readonly journal: Journal;
  /** The files to try, in order; text says what is wrong with one. */
  firmware(): Iterable<FirmwareFile | string>;
}

export interface LoadRequest {
  readonly reset: Reset;
  /** The adapter has stopped answering. */
  readonly hasty: boolean;
  /** Try the files before the image that booted last. */
  readonly fresh: boolean;
}

/** Takes an adapter from any state to running firmware. */
export class Loader {
  /** The image that booted last. It stays in memory, so that a restart or a resume needs no file. */
  cached: FirmwareFile | undefined;
  romMac: string | undefined;
  progress: deviceApi.BootProgress | undefined;
  /** A cold reset has taken the adapter off its bus, and it is expected back. */
  isReturning = false;
  readonly rom: Bootstrap;
  private link: Link | undefined;
  private closed = false;

  constructor(
    private readonly parts: LoaderParts,
    private readonly bootBarkers: () => readonly number[],
    private readonly progressed: () => void,
  ) {
    this.rom = new Bootstrap(parts.journal);
  }

  async load(request: LoadRequest): Promise<Link> {
    const link = await this.reachRom(request);
    const faults: string[] = [];
    let filesAtFault = true;
    let romIsFresh = true;
    for (const file of this.candidates(request.fresh)) {
      if (typeof file === "string") {
        this.parts.journal.note("fw", Level.always, file);
        faults.push(file);
        continue;
      }
      for (let attempt = 1; ; attempt++) {
        if (!romIsFresh) await this.rom.handshake(link, "reset");
        romIsFresh = false;
        try {
          await this.download(link, file);
          return link;
        } catch (error) {
          if (!hasErrno(error, "ERESTART", "ENOEXEC")) throw error;
          const fault = `${file.name}: ${causeOf(error)}`;
          this.parts.journal.note("fw", Level.always, fault);
          const restarted = hasErrno(error, "ERESTART");

          if (restarted && attempt < ATTEMPTS_PER_FILE) continue;
          filesAtFault &&= !restarted;
          faults.push(restarted ? `${fault}, in each of ${ATTEMPTS_PER_FILE} attempts` : fault);
          break;
        }
      }
    }
    throw new DeviceError(filesAtFault ? "ENOENT" : "EIO", `no firmware loaded: ${faults.join("; ")}`);
  }

  /** After a failed load: calls back when the adapter next sends anything, or leaves its bus. */
  awaitSignOfLife(heard: () => void): Cancel | undefined {
    return this.link?.onceActive(heard);
  }

  close(): void {
    this.closed = true;
    this.link?.close();
  }

  private async reachRom({ reset, hasty }: LoadRequest): Promise<Link> {
    const { attachment, clock, journal } = this.parts;
    const { profile } = attachment;
    if (reset === "bus") this.link?.close("reset");
    const restarted = reset === "cold" && this.link?.isOpen ? await this.coldReset(this.link) : reset === "none";
    if (this.closed) throw new DeviceError("ENODEV", "the driver was closed");

    const wasOpen = this.link?.isOpen === true;
    const link = wasOpen && this.link ? this.link : new Link(attachment, clock, journal, this.bootBarkers);
    this.link = link;
    const first = (wasOpen ? restarted : !profile.resetsAtProbe) ? "listen" : "reset";
    if (hasty && wasOpen) await this.rom.handshake(link, first, 1, HASTY_WAIT_MS);
    else await this.rom.handshake(link, first);
    if (this.romMac) return link;

    const mac = profile.romKnowsMac ? await this.rom.readMac(link) : Buffer.from([0, 0x16, 0xd3, ...randomBytes(3)]);
    this.romMac = formatMac(mac);
    if (profile.resetsAtProbe) await this.rom.handshake(link, "reset");
    return link;
  }

  /** On USB the adapter leaves its bus. On SDIO it stays and announces itself, and the result is true. */
  private async coldReset(link: Link): Promise<boolean> {
    link.replies.clear();
    link.bus.coldReset();
    const answer = await link.replies.take(COLD_RESET_WAIT_MS).catch(() => undefined);
    if (!link.isOpen) {
      await this.awaitReturn();
      return false;
    }
    if (!answer) throw new DeviceError("ETIMEDOUT", "the adapter ignores a cold reset");
    link.replies.put(answer);
    return true;
  }

  private async awaitReturn(): Promise<void> {
    const arrivals = new Inbox<true>(this.parts.clock);
    const cancel = this.parts.attachment.watch?.(() => arrivals.put(true));
    if (!cancel) return;
    this.isReturning = true;
    await arrivals.take(ENUMERATION_WAIT_MS);
    this.isReturning = false;
    cancel();
  }

  private *candidates(fresh: boolean): Generator<FirmwareFile | string> {
    const { cached } = this;
    let cacheTried = false;
    if (cached && !fresh) {
      cacheTried = true;
      yield cached;
    }
    for (const file of this.parts.firmware()) {
      if (file === cached && cacheTried) continue;
      cacheTried ||= file === cached;
      yield file;
    }
    if (cached && !cacheTried) yield cached;
  }

  private async download(link: Link, file: FirmwareFile): Promise<void> {
    const sections = file.firmware.sections.length;
    const stride = Math.ceil(sections / PROGRESS_STEPS);
    this.parts.journal.note("fw", Level.events, `loading ${file.name}, ${sections} sections`);
    try {
      await this.rom.download(link, file.firmware, (sectionsSent) => {
        this.progress = { file: file.name, sectionsSent, sections };
        if (sectionsSent % stride === 0 || sectionsSent === sections) this.progressed();
      });
    } finally {
      this.progress = undefined;
    }
    this.cached = file;
    if (link.profile.pauseAfterDownloadMs > 0) await sleep(this.parts.clock, link.profile.pauseAfterDownloadMs);
  }
}
