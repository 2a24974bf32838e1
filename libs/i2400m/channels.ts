import { type Tlv, TlvType } from "./control.js";

/** A centre frequency and a bandwidth, on which an adapter listens for base stations. */
export interface Channel {
  readonly frequencyKhz: number;
  readonly bandwidthKhz: number;
}

/** A channel as the firmware has it. Scan entries name it by the id that the host gave it. */
export interface NumberedChannel extends Channel {
  readonly id: number;
}

/** All that the protocol has a code for. The code is the place in this list, from 1. */
export const CHANNEL_BANDWIDTHS_KHZ: readonly number[] = [3500, 5000, 7000, 8750, 10_000];
/** In one request, which is all that the firmware holds. */
export const MAX_CHANNELS = 32;
export const CHANNEL_BYTES = 24;

const Fft = { of512: 1, of1024: 2 } as const;
const [PREAMBLES_AT, PREAMBLES_END] = [8, 23];

function fftOf(bandwidthKhz: number): number {
  return bandwidthKhz <= 5000 ? Fft.of512 : Fft.of1024;
}

/** The channel on which a cell is heard. An emulated cell can have a bandwidth with no code, and takes the nearest. */
export function channelOf({ frequencyKhz, bandwidthKhz }: Channel): Channel {
  const distance = (coded: number): number => Math.abs(coded - bandwidthKhz);
  const nearest = CHANNEL_BANDWIDTHS_KHZ.reduce((best, coded) => (distance(coded) < distance(best) ? coded : best));
  return { frequencyKhz, bandwidthKhz: nearest };
}

export function isSameChannel(a: Channel, b: Channel): boolean {
  return a.frequencyKhz === b.frequencyKhz && a.bandwidthKhz === b.bandwidthKhz;
}

/** In MHz, as "2590/10". */
export function formatChannel({ frequencyKhz, bandwidthKhz }: Channel): string {
  return `${frequencyKhz / 1000}/${bandwidthKhz / 1000}`;
}

/** Asks for every preamble. */
export function channelTlv({ id, frequencyKhz, bandwidthKhz }: NumberedChannel): Tlv {
  const value = Buffer.alloc(CHANNEL_BYTES).fill(0xff, PREAMBLES_AT, PREAMBLES_END);
  value.writeUInt32LE(frequencyKhz, 0);
  value.writeUInt16LE(id, 4);
  value.set([CHANNEL_BANDWIDTHS_KHZ.indexOf(bandwidthKhz) + 1, fftOf(bandwidthKhz)], 6);
  return [TlvType.channel, value];
}

/** Undefined if nothing could be heard on it: it has no frequency, bandwidth or preamble, or the wrong FFT size. */
export function decodeChannel(value: Buffer): NumberedChannel | undefined {
  const frequencyKhz = value.readUInt32LE(0);
  const bandwidthKhz = CHANNEL_BANDWIDTHS_KHZ[value.readUInt8(6) - 1];
  const hasPreamble = value.subarray(PREAMBLES_AT, PREAMBLES_END).some((byte) => byte !== 0);
  if (!frequencyKhz || !bandwidthKhz || !hasPreamble || value.readUInt8(7) !== fftOf(bandwidthKhz)) return undefined;
  return { id: value.readUInt16LE(4), frequencyKhz, bandwidthKhz };
}
