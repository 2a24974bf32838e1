import {
  Barker,
  BOOT_HEADER_BYTES,
  BootFlag,
  type BootHeader,
  BootOpcode,
  decodeBarker,
  decodeBootHeader,
  encodeBarker,
  encodeBootCommand,
  encodeBootHeader,
  type Firmware,
  headerForBarker,
  hex32,
  ROM_MAC_ADDRESS,
  words,
} from "#libs/i2400m";
import { type Journal, Level } from "../journal.js";
import { DeviceError } from "./errors.js";
import type { Link } from "./link.js";

const HANDSHAKE_TRIES = 3;
const MAX_REPLY_BYTES = 256;

/** Send a warm reset, or wait for a barker that is on its way. */
type Opening = "reset" | "listen";

/** The host's side of the boot ROM's protocol. It fails with ERESTART if the ROM starts again, ready for an echo. */
export class Bootstrap {
  /** The one that the ROM last announced. */
  barker: number | undefined;
  /** Where the ROM restarted under a command. It now waits for its echo, and would not hear a reset. */
  private restartedOn: Link | undefined;

  constructor(private readonly journal: Journal) {}

  /** Brings the ROM to take commands. */
  async handshake(
    link: Link,
    first: Opening,
    tries = HANDSHAKE_TRIES,
    waitMs = link.profile.bootReplyMs,
  ): Promise<void> {
    let step: Opening | "echo" = this.restartedOn === link ? "echo" : first;
    this.restartedOn = undefined;
    for (let tried = 0; tried < tries; tried++) {
      if (step === "reset") link.write(encodeBarker(Barker.warmReset));
      if (step !== "echo" && !(await this.awaitAnnouncement(link, waitMs))) {
        step = "reset";
        continue;
      }
      link.write(encodeBarker(this.barker ?? 0));
      const answer = await link.replies.take(waitMs);
      if (answer && decodeBarker(answer) === Barker.ack) return;
      step = answer && this.noteBarker(link, answer) ? "echo" : "reset";
    }
    throw new DeviceError("ETIMEDOUT", "the adapter's boot ROM does not complete the handshake");
  }

  readMac(link: Link): Promise<Buffer> {
    return this.command(
      link,
      encodeBootHeader(BootOpcode.read, BootFlag.directAccess, ROM_MAC_ADDRESS, 6),
      "the MAC read",
      6,
    );
  }

  /** Fails with ENOEXEC if this image will not do, but another might. */
  async download(link: Link, firmware: Firmware, sent: (sections: number) => void): Promise<void> {
    const { barker = 0 } = this;
    const { jump } = firmware;
    const header = headerForBarker(firmware, barker);
    if (!header) throw new DeviceError("ENOEXEC", `it has no header for the adapter's barker ${hex32(barker)}`);
    const isSigned = barker !== Barker.unsignedBoot;
    if (isSigned && jump.opcode !== BootOpcode.signedJump) {
      throw new DeviceError("ENOEXEC", "it is unsigned, and the adapter takes signed images only");
    }

    if (isSigned) await this.command(link, encodeBootCommand(BootOpcode.hashOnly, 0, 0, header.fixed), "the header");
    for (const [address, value] of isSigned ? [] : link.profile.pokes) {
      const poke = encodeBootCommand(BootOpcode.write, BootFlag.checksum, address, words(value));
      await this.command(link, poke, `the poke at ${hex32(address)}`);
    }
    sent(0);
    for (const [index, section] of firmware.sections.entries()) {
      await this.command(link, section.bytes, `section ${index + 1}`);
      sent(index + 1);
    }
    if (isSigned) await this.command(link, Buffer.concat([jump.bytes, header.signature]), "the signed jump");
    else await this.command(link, words((jump.word & ~0xf) | BootOpcode.jump, jump.address, 0, 0), "the jump");
  }

  /** True if there is a barker to echo. */
  private async awaitAnnouncement(link: Link, waitMs: number): Promise<boolean> {
    const bytes = await link.replies.take(waitMs);
    if (bytes) {
      if (this.noteBarker(link, bytes)) return true;
      const strange = decodeBarker(bytes);
      if (!strange || strange === Barker.ack) return false;
      const mend = `add it, as in "airslice device set --barkers hw,${hex32(strange)}"`;
      throw new DeviceError("ENOEXEC", `the boot ROM announces the unknown barker ${hex32(strange)}; ${mend}`);
    }
    // Silence may be a ROM that already waits for its echo, and is deaf to resets.
    if (this.barker !== undefined) return true;
    for (const barker of link.bootBarkers()) {
      this.journal.note("fw", Level.events, `the ROM is silent; trying the barker ${hex32(barker)}`);
      link.write(encodeBarker(barker));
      const answer = await link.replies.take(waitMs);
      if (answer) return this.noteBarker(link, answer);
    }
    throw new DeviceError("ETIMEDOUT", "the adapter's boot ROM is silent, and takes none of the boot barkers");
  }

  private noteBarker(link: Link, bytes: Buffer): boolean {
    const barker = link.bootBarker(bytes);
    if (barker === undefined) return false;
    if (this.barker !== undefined && barker !== this.barker) {
      this.journal.note("fw", Level.always, `the boot barker changed from ${hex32(this.barker)} to ${hex32(barker)}`);
    }
    this.barker = barker;
    return true;
  }

  private async command(link: Link, bytes: Buffer, what: string, dataBytes = 0): Promise<Buffer> {
    const malformed = (): DeviceError => new DeviceError("EPROTO", `the boot ROM's reply to ${what} is malformed`);
    let reply: Buffer = Buffer.alloc(0);
    const gather = async (wanted: number): Promise<void> => {
      while (reply.length < wanted) {
        const piece = await link.replies.take(link.profile.bootReplyMs);
        if (!piece) throw new DeviceError("ETIMEDOUT", `the boot ROM did not answer ${what}`);
        if (reply.length + piece.length > MAX_REPLY_BYTES) throw malformed();
        reply = Buffer.concat([reply, piece]);
        if (this.noteBarker(link, piece) || this.noteBarker(link, reply)) {
          this.restartedOn = link;
          throw new DeviceError("ERESTART", `the adapter restarted during ${what}`);
        }
      }
    };

    link.write(bytes);
    await gather(BOOT_HEADER_BYTES);
    let header: BootHeader;
    try {
      header = decodeBootHeader(reply);
    } catch {
      throw malformed();
    }
    if (header.opcode !== decodeBootHeader(bytes).opcode || header.dataSize > dataBytes) throw malformed();
    if (header.result !== 0) throw new DeviceError("ENOEXEC", `the boot ROM refused ${what} (result ${header.result})`);
    // Data is filled to 16 bytes.
    await gather(BOOT_HEADER_BYTES + (dataBytes && 16));
    return reply.subarray(BOOT_HEADER_BYTES, BOOT_HEADER_BYTES + dataBytes);
  }
}
