import type { Command } from "commander";
import {
  bandwidthKhz,
  FRAME_HELP,
  layerCount,
  radioName,
  ratio,
  scsKhz,
  specialSlot,
  tddPattern,
} from "#libs/notation";
import { asArgument } from "../../arguments.js";

export type FrameKey = keyof typeof FRAME_HELP;

const OPTIONS: readonly (readonly [key: FrameKey, placeholder: string, read: (text: string) => unknown])[] = [
  ["radio", "name", radioName],
  ["bandwidth", "MHz", bandwidthKhz],
  ["ratio", "DL:UL", ratio],
  ["scs", "kHz", scsKhz],
  ["tdd", "pattern", tddPattern],
  ["special", "D:G:U", specialSlot],
  ["layers", "count", layerCount],
];

/** The options are `FrameChoices`, or with `asText` the values of an experiment file's keys. */
export function withFrameOptions(command: Command, { asText = false, withRadio = true } = {}): Command {
  for (const [key, placeholder, read] of OPTIONS) {
    if (key !== "radio" || withRadio)
      command.option(`--${key} <${placeholder}>`, FRAME_HELP[key], asText ? String : asArgument(read));
  }
  return command;
}
