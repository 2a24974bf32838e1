import { InvalidArgumentError } from "commander";
import { type Channel, formatChannel } from "#libs/i2400m";

const FOLLOWS_CELLS = "cells";

/** Reads "2590/10,2600", in MHz. An empty plan follows the cells, and a bandwidth of 0 is the default one. */
export function channelList(text: string): Channel[] {
  if (text.trim() === FOLLOWS_CELLS) return [];
  return text.split(",").map((item) => {
    const [, frequency, bandwidth] = /^\s*(\d{1,6}(?:\.\d{1,3})?)(?:\/(\d{1,3}(?:\.\d{1,3})?))?\s*$/.exec(item) ?? [];
    if (!frequency || Number(bandwidth) === 0)
      throw new InvalidArgumentError(
        `Give FREQUENCY[/BANDWIDTH] in MHz, such as 2590/10,2600/5, or "${FOLLOWS_CELLS}".`,
      );
    return {
      frequencyKhz: Math.round(1000 * Number(frequency)),
      bandwidthKhz: Math.round(1000 * Number(bandwidth ?? 0)),
    };
  });
}

/** As `channelList` reads it. */
export function channelsText(channels: readonly Channel[] = []): string {
  return channels.map(formatChannel).join(",") || FOLLOWS_CELLS;
}
