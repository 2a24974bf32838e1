import { FaultKind } from "#libs/contracts";
import {
  Barker,
  BOOT_HEADER_BYTES,
  BootFlag,
  type BootHeader,
  BootOpcode,
  bootChecksum,
  decodeBarker,
  decodeBootHeader,
  encodeBarker,
  encodeBootReply,
  FILLER,
  FIXED_HEADER_BYTES,
  isSignedBy,
  MAX_BOOT_COMMAND_BYTES,
  ROM_MAC_ADDRESS,
  roundUp,
} from "#libs/i2400m";
import { macBytes } from "#libs/mac-address";
import { type Faults, ReplyLane } from "./faults.js";
import type { AdapterSettings } from "./settings.js";

/** Only success is documented; the other codes are this emulator's own. */
const Result = { success: 0, badCommand: 1, badChecksum: 2, badSignature: 3 } as const;

const MAX_IMAGE_BYTES = 16 * 1024 * 1024;
const DATE_OFFSET = 20;

export interface LoadedImage {
  readonly entryAddress: number;
  /** BCD. An unsigned load sends no header, and so has none. */
  readonly date: number | undefined;
  readonly writes: readonly { readonly address: number; readonly bytes: number }[];
}

export interface RomPort {
  send(bytes: Buffer): void;
  restart(): void;
  jump(image: LoadedImage): void;
}

/** The adapter from power-on or reset until it jumps to an image. */
export class BootRom {
  private echoed = false;
  private header: Buffer | undefined;
  /** The write commands so far, as the signature covers them. */
  private commands: Buffer[] = [];
  private storedBytes = 0;
  private readonly lane: ReplyLane;

  constructor(
    private readonly settings: AdapterSettings,
    private readonly faults: Faults,
    private readonly port: RomPort,
  ) {
    this.lane = new ReplyLane(faults, settings.clock, port.send);
    if (!faults.take(FaultKind.STUCK_ROM)) port.send(encodeBarker(settings.bootBarker));
  }

  /** Until its barker is echoed, the ROM hears nothing else, resets included. */
  get isDeaf(): boolean {
    return !this.echoed;
  }

  halt(): void {
    this.lane.close();
  }

  fromHost(bytes: Buffer): void {
    if (!this.echoed) {
      this.echoed = decodeBarker(bytes.subarray(0, 16)) === this.settings.bootBarker;
      if (this.echoed) this.port.send(encodeBarker(Barker.ack));
      return;
    }
    let header: BootHeader;
    try {
      header = decodeBootHeader(bytes);
    } catch {
      this.lane.reply(encodeBootReply(0, Result.badCommand, 0, 0));
      return;
    }
    const { opcode, address, dataSize } = header;
    if (opcode === BootOpcode.read && address === ROM_MAC_ADDRESS && dataSize === 6 && this.fits(bytes, 0)) {
      const mac = this.settings.profile.romKnowsMac ? macBytes(this.settings.msid) : Buffer.alloc(6);
      this.lane.reply(
        Buffer.concat([encodeBootReply(opcode, Result.success, address, 6), mac, Buffer.alloc(10, FILLER)]),
      );
      return;
    }
    const fatalSection = this.faults.get(FaultKind.RESTART_AT_SECTION)?.section;
    if (opcode === BootOpcode.write && fatalSection === this.commands.length + 1) {
      this.faults.take(FaultKind.RESTART_AT_SECTION);
      this.port.restart();
      return;
    }
    const result = this.load(header, bytes);
    this.lane.reply(encodeBootReply(opcode, result, address, 0));
    if ((opcode === BootOpcode.signedJump || opcode === BootOpcode.jump) && result === Result.success) {
      const writes = this.commands.map(decodeBootHeader).map(({ address, dataSize }) => ({ address, bytes: dataSize }));
      this.port.jump({ entryAddress: address, date: this.header?.readUInt32LE(DATE_OFFSET), writes });
    }
  }

  /** Nothing is known of what a real ROM does with more filler than Linux sends, so this one refuses it. */
  private fits(command: Buffer, dataBytes: number): boolean {
    return command.length === roundUp(BOOT_HEADER_BYTES + dataBytes, this.settings.profile.bootBlockBytes);
  }

  private load({ word, opcode, address, dataSize, checksum }: BootHeader, bytes: Buffer): number {
    // The signature covers the filler up to 4 bytes.
    const end = BOOT_HEADER_BYTES + roundUp(dataSize, 4);
    if (!this.fits(bytes, dataSize) || bytes.length > MAX_BOOT_COMMAND_BYTES) return Result.badCommand;
    const command = Buffer.from(bytes.subarray(0, end));
    const data = command.subarray(BOOT_HEADER_BYTES, BOOT_HEADER_BYTES + dataSize);
    if (word & BootFlag.checksum && bootChecksum(word, address, data) !== checksum) return Result.badChecksum;

    const takesUnsigned = this.settings.bootBarker === Barker.unsignedBoot;
    switch (opcode) {
      case BootOpcode.hashOnly:
        if (dataSize !== FIXED_HEADER_BYTES) return Result.badCommand;
        this.header = data;
        this.commands = [];
        this.storedBytes = 0;
        return Result.success;
      case BootOpcode.write:
        if (!(this.header || takesUnsigned) || this.storedBytes + end > MAX_IMAGE_BYTES) return Result.badCommand;
        this.commands.push(command);
        this.storedBytes += end;
        return Result.success;
      case BootOpcode.jump:
        return takesUnsigned ? Result.success : Result.badSignature;
      case BootOpcode.signedJump:
        return this.header ? this.verify(this.header, command.subarray(0, BOOT_HEADER_BYTES), data) : Result.badCommand;
      default:
        return Result.badCommand;
    }
  }

  private verify(header: Buffer, jump: Buffer, signature: Buffer): number {
    const signed = Buffer.concat([header, ...this.commands, jump]);
    for (const key of this.settings.romKeys()) if (isSignedBy(key, signed, signature)) return Result.success;
    return Result.badSignature;
  }
}
