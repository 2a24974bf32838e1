import { invalid, quoted } from "#libs/refusals";

/** Names become host names and keys in the store, so they are kept plain. */
export function parseName(name: string, kind: "slice" | "user" | "image" | "client"): string {
  if (/^[A-Za-z][\w-]{0,39}$/.test(name)) return name;
  throw invalid(
    "BAD_NAME",
    `${quoted(name)} is not ${kind === "image" ? "an" : "a"} ${kind} name; use a letter, then up to 39 letters, digits, - or _`,
  );
}
