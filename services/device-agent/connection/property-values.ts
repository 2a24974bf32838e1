import { Status } from "nice-grpc";
import { invalid, quoted } from "#libs/refusals";
import { refusal } from "#libs/service-kit";
import { WIMAX } from "../node-settings.js";

const OTHER_TECHNOLOGIES = ["ethernet", "wifi", "cellular", "vpn"];
const MAX_TEXT_LENGTH = 256;

export function badArgument(message: string): Error {
  return invalid("INVALID_ARGUMENTS", message);
}

export function unsupported(what: string): Error {
  return refusal(Status.UNIMPLEMENTED, "NOT_SUPPORTED", `${what}; a node has only WiMAX, with a fixed address`);
}

/** OfflineMode, offline_mode and offline-mode are one name. */
export function nameKey(name: string): string {
  return name.trim().toLowerCase().replace(/[-_.]/g, "");
}

/** Finds a property in a table by any spelling of its name. */
export function lookUp<T>(table: Readonly<Record<string, T>>, name: string, what: string): T {
  const found = Object.entries(table).find(([known]) => nameKey(known) === nameKey(name));
  if (found) return found[1];
  throw invalid("INVALID_PROPERTY", `${quoted(name)} is not ${what}; use ${Object.keys(table).join(", ")}`);
}

export function parseBoolean(text: string): boolean {
  const word = text.trim().toLowerCase();
  if (["true", "on", "yes", "1"].includes(word)) return true;
  if (["false", "off", "no", "0"].includes(word)) return false;
  throw badArgument(`${quoted(text)} is not a boolean; give true or false`);
}

export function parseText(text: string): string {
  if (text.length <= MAX_TEXT_LENGTH && !/\p{Cc}/u.test(text)) return text;
  throw badArgument(`${quoted(text)} will not do; give one line of at most ${MAX_TEXT_LENGTH} characters`);
}

export function parseList(text: string, separator = ","): string[] {
  return [...new Set(text.split(separator).map((item) => item.trim()))].filter(Boolean);
}

export function parseKnownTechnology(text: string): string {
  const name = text.trim().toLowerCase();
  if (name === WIMAX || OTHER_TECHNOLOGIES.includes(name)) return name;
  throw badArgument(`${quoted(text)} is not a technology; give ${WIMAX}`);
}

export function parseTechnology(text: string): string {
  const name = parseKnownTechnology(text);
  if (name !== WIMAX) throw unsupported(`there is no ${name} device`);
  return name;
}

/** Takes a provider, "02:a5:ff", or the id of its service. */
export function parseProvider(text: string): string {
  const bytes = /^(?:wimax_)?([0-9a-f]{2})[:-]?([0-9a-f]{2})[:-]?([0-9a-f]{2})$/.exec(text.trim().toLowerCase());
  if (bytes) return bytes.slice(1).join(":");
  throw badArgument(`${quoted(text)} is not a service; give its id, as wimax_02a5ff, or its provider, as 02:a5:ff`);
}

export function serviceId(provider: string): string {
  return `${WIMAX}_${provider.replaceAll(":", "")}`;
}
