import type { KeyObject } from "node:crypto";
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
  isSignedBy,
  MAX_BOOT_COMMAND_BYTES,
  ROM_MAC_ADDRESS,
  roundUp,
} from "#libs/i2400m";

/** Only success is documented; the other codes are this emulator's own. */
const Result = { success: 0, badCommand: 1, badChecksum: 2, badSignature: 3 } as const;

const MAX_IMAGE_BYTES = 16 * 1024 * 1024;

export interface LoadedImage {
  readonly entryAddress: number;
  readonly writes: readonly { readonly address: number; readonly data: Buffer }[];
}

export interface RomSettings {
  readonly barker: number;
  readonly mac: Buffer;
  readonly keys: readonly KeyObject[];
}

/** The adapter from power-on or reset until it jumps to a signed image. */
export class BootRom {
  private echoed = false;
  /** All that the signature covers so far; undefined before a signed load begins. */
  private signed: Buffer[] | undefined;
  private signedBytes = 0;
  private writes: { address: number; data: Buffer }[] = [];

  constructor(
    private readonly settings: RomSettings,
    private readonly notify: (bytes: Buffer) => void,
    private readonly jump: (image: LoadedImage) => void,
  ) {
    notify(encodeBarker(settings.barker));
  }

  /** Until its barker is echoed, the ROM hears nothing else, resets included. */
  get isDeaf(): boolean {
    return !this.echoed;
  }

  receive(bytes: Buffer): void {
    if (!this.echoed) {
      this.echoed = decodeBarker(bytes) === this.settings.barker;
      if (this.echoed) this.notify(encodeBarker(Barker.ack));
      return;
    }
    let header: BootHeader;
    try {
      header = decodeBootHeader(bytes);
    } catch {
      this.notify(encodeBootReply(0, Result.badCommand, 0, 0));
      return;
    }
    const { opcode, address, dataSize } = header;
    if (opcode === BootOpcode.read && address === ROM_MAC_ADDRESS && dataSize === 6) {
      const reply = encodeBootReply(opcode, Result.success, address, dataSize);
      this.notify(Buffer.concat([reply, this.settings.mac, Buffer.alloc(10, FILLER)]));
      return;
    }
    const result = this.load(header, bytes);
    this.notify(encodeBootReply(opcode, result, address, 0));
    if (opcode === BootOpcode.signedJump && result === Result.success) {
      this.jump({ entryAddress: address, writes: this.writes });
    }
  }

  private load({ word, opcode, address, dataSize, checksum }: BootHeader, bytes: Buffer): number {
    // Commands arrive filled to 4 bytes or to 16; the signature covers the filler up to 4.
    const end = BOOT_HEADER_BYTES + roundUp(dataSize, 4);
    if (end > bytes.length || bytes.length > MAX_BOOT_COMMAND_BYTES) return Result.badCommand;
    const command = Buffer.from(bytes.subarray(0, end));
    const data = command.subarray(BOOT_HEADER_BYTES, BOOT_HEADER_BYTES + dataSize);
    if (word & BootFlag.checksum && bootChecksum(word, address, data) !== checksum) return Result.badChecksum;

    if (opcode === BootOpcode.hashOnly) {
      this.signed = [data];
      this.signedBytes = 0;
      this.writes = [];
      return Result.success;
    }
    if (!this.signed || this.signedBytes + end > MAX_IMAGE_BYTES) return Result.badCommand;
    if (opcode === BootOpcode.write) {
      this.signed.push(command);
      this.signedBytes += end;
      this.writes.push({ address, data });
      return Result.success;
    }
    if (opcode !== BootOpcode.signedJump) return Result.badCommand;
    const signed = Buffer.concat([...this.signed, command.subarray(0, BOOT_HEADER_BYTES)]);
    return this.settings.keys.some((key) => isSignedBy(key, signed, data)) ? Result.success : Result.badSignature;
  }
}
