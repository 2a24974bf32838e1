import type { Inbox } from "#libs/clock";
import {
  Barker,
  BOOT_HEADER_BYTES,
  BootFlag,
  BootOpcode,
  decodeBarker,
  decodeBootBarker,
  decodeBootHeader,
  encodeBarker,
  encodeBootCommand,
  encodeBootHeader,
  type Firmware,
  firmwareDamage,
  headerForBarker,
  hex32,
  ROM_MAC_ADDRESS,
} from "#libs/i2400m";

const REPLY_TIMEOUT_MS = 1000;
const HANDSHAKE_TRIES = 3;

/** The host's side of the boot ROM's protocol. */
export class Bootstrap {
  private barker: number | undefined;

  constructor(
    private readonly write: (bytes: Buffer) => void,
    private readonly notifications: Inbox<Buffer>,
  ) {}

  /** Resets the adapter and brings its ROM to take commands. Returns the ROM's barker. */
  async handshake(): Promise<number> {
    let reset = true;
    for (let tries = 0; tries < HANDSHAKE_TRIES; tries++) {
      if (reset) {
        this.write(encodeBarker(Barker.warmReset));
        const announcement = await this.notifications.take(REPLY_TIMEOUT_MS);
        // Silence may be a ROM that already waits for its echo, and is deaf to resets.
        const barker = announcement ? decodeBootBarker(announcement) : this.barker;
        if (barker === undefined) continue;
        this.barker = barker;
      }
      if (this.barker === undefined) continue;
      this.write(encodeBarker(this.barker));
      const answer = await this.notifications.take(REPLY_TIMEOUT_MS);
      if (answer && decodeBarker(answer) === Barker.ack) return this.barker;
      const again: number | undefined = answer && decodeBootBarker(answer);
      this.barker = again ?? this.barker;
      reset = again === undefined;
    }
    throw new Error(`the adapter's boot ROM did not answer ${HANDSHAKE_TRIES} handshakes`);
  }

  async readMac(): Promise<Buffer> {
    const read = encodeBootHeader(BootOpcode.read, BootFlag.directAccess, ROM_MAC_ADDRESS, 6);
    return this.command(read, "the MAC read", 6);
  }

  async download(firmware: Firmware, barker: number): Promise<void> {
    if (barker === Barker.unsignedBoot) throw new Error("the adapter asks for unsigned boot, which is not supported");
    const header = headerForBarker(firmware, barker);
    if (!header) throw new Error(`the firmware has no header for the adapter's barker ${hex32(barker)}`);
    try {
      await this.command(encodeBootCommand(BootOpcode.hashOnly, 0, 0, header.fixed), "the header");
      for (const [index, section] of firmware.sections.entries())
        await this.command(section.bytes, `section ${index + 1}`);
      await this.command(Buffer.concat([firmware.jump.bytes, header.signature]), "the signed jump");
    } catch (cause) {
      // The ROM's result codes are undocumented, so look for the cause in the file.
      const damage = firmwareDamage(firmware);
      throw damage && cause instanceof Error ? new Error(`${cause.message}: ${damage}`, { cause }) : cause;
    }
  }

  private async command(bytes: Buffer, what: string, replyBytes = 0): Promise<Buffer> {
    this.write(bytes);
    const reply = await this.notifications.take(REPLY_TIMEOUT_MS);
    if (!reply) throw new Error(`the boot ROM did not answer ${what}`);
    if (decodeBootBarker(reply) !== undefined) throw new Error(`the adapter restarted during ${what}`);
    const { opcode, result, dataSize } = decodeBootHeader(reply);
    if (result !== 0) throw new Error(`the boot ROM refused ${what} (result ${result})`);
    const data = reply.subarray(BOOT_HEADER_BYTES, BOOT_HEADER_BYTES + replyBytes);
    if (opcode !== decodeBootHeader(bytes).opcode || dataSize > replyBytes || data.length < replyBytes) {
      throw new Error(`the boot ROM's reply to ${what} is malformed`);
    }
    return data;
  }
}
