import type { Cancel } from "#libs/clock";
import type { cellApi } from "#libs/contracts";
import {
  CHANNEL_BANDWIDTHS_KHZ,
  type Channel,
  channelOf,
  formatChannel,
  isSameChannel,
  MAX_CHANNELS,
} from "#libs/i2400m";
import { invalid } from "#libs/refusals";

/** What an NEC base station has until it is told otherwise. */
export const NEC_CHANNEL: Channel = { frequencyKhz: 2_590_000, bandwidthKhz: 10_000 };
const [LOWEST_KHZ, HIGHEST_KHZ] = [400_000, 6_000_000];
/** No emulated cell is 3.5 MHz wide. */
const EMULATED_BANDWIDTHS_KHZ = CHANNEL_BANDWIDTHS_KHZ.filter((bandwidthKhz) => bandwidthKhz >= 5000);

/** The plan of a node that has none of its own. */
export interface DefaultPlan {
  current(): readonly Channel[];
  /** Looks at the cells now. It never fails: without an answer, the plan stays. */
  refresh(): Promise<void>;
  watch(changed: () => void): Cancel;
}

function distinct(channels: readonly Channel[]): Channel[] {
  return channels.filter((channel, index) => channels.findIndex((other) => isSameChannel(channel, other)) === index);
}

/**
 * The channels of the cells that an adapter could hear. An emulated cell changes its bandwidth in mid-air, so the other
 * bandwidths of its frequency fill what room the firmware has left, and its stations stay in.
 */
export function planForCells(cells: readonly cellApi.Cell[], adapter: "emulated" | "real"): Channel[] {
  const audible = cells.filter(({ driver }) => (driver === "emulated") === (adapter === "emulated"));
  const used = audible.map(({ settings, frame }) =>
    channelOf({
      frequencyKhz: settings?.frequencyKhz ?? NEC_CHANNEL.frequencyKhz,
      bandwidthKhz: frame?.bandwidthKhz || NEC_CHANNEL.bandwidthKhz,
    }),
  );
  const needed = distinct([...used, NEC_CHANNEL]);
  if (adapter === "real" || needed.length >= MAX_CHANNELS) return needed;
  const spare = used.flatMap(({ frequencyKhz }) =>
    EMULATED_BANDWIDTHS_KHZ.map((bandwidthKhz) => ({ frequencyKhz, bandwidthKhz })),
  );
  return distinct([...needed, ...spare]).slice(0, MAX_CHANNELS);
}

/** As much of a plan as the firmware holds during a connection: first the channels on which the service was heard. */
export function planForEntry(plan: readonly Channel[], heard: readonly Channel[]): readonly Channel[] {
  if (plan.length <= MAX_CHANNELS) return plan;
  const best = heard.flatMap((channel) => plan.find((planned) => isSameChannel(planned, channel)) ?? []);
  return distinct([...best, ...plan]).slice(0, MAX_CHANNELS);
}

/** Checks a user's plan. A channel without a bandwidth is 10 MHz wide. */
export function parsePlan(given: readonly Channel[]): Channel[] {
  if (given.length > MAX_CHANNELS)
    throw invalid("BAD_CHANNEL", `a plan of ${given.length} channels is too long; give at most ${MAX_CHANNELS}`);
  return distinct(
    given.map(({ frequencyKhz, bandwidthKhz }) => {
      const channel = { frequencyKhz, bandwidthKhz: bandwidthKhz || NEC_CHANNEL.bandwidthKhz };
      if (frequencyKhz < LOWEST_KHZ || frequencyKhz > HIGHEST_KHZ) {
        const range = `${LOWEST_KHZ / 1000} to ${HIGHEST_KHZ / 1000}`;
        throw invalid("BAD_CHANNEL", `${frequencyKhz / 1000} MHz is out of range for a channel; give ${range}`);
      }
      if (CHANNEL_BANDWIDTHS_KHZ.includes(channel.bandwidthKhz)) return channel;
      const widths = CHANNEL_BANDWIDTHS_KHZ.map((khz) => khz / 1000).join(", ");
      throw invalid(
        "BAD_CHANNEL",
        `an adapter has no bandwidth of ${bandwidthKhz / 1000} MHz; give ${widths}, such as ${formatChannel(channelOf(channel))}`,
      );
    }),
  );
}
