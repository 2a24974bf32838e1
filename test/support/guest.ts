import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { expect } from "vitest";
import { execInSlice } from "#libs/client";
import { tar } from "./images.js";
import type { Rig } from "./rig.js";

/** Returns what runs a script in the slice "guest". The script must succeed, and its output is the result. */
export function guestShell(rig: Rig) {
  return async (script: string, ...stdin: Buffer[]): Promise<string> => {
    const result = await execInSlice(rig.api, "guest", ["sh", "-ec", script], { stdin });
    expect(result, result.stderr).toMatchObject({ exitStatus: 0 });
    return result.stdout;
  };
}

/** An archive of Node.js, the built library `linux` with all that it imports, and some more files. */
export function withLinuxLibrary(...more: string[]) {
  const modules = readdirSync("node_modules").filter((name) => /^(koffi|@koromix|zod|ipaddr\.js|p-map)$/.test(name));
  return tar(
    "package.json",
    ...["linux", "units", "clock"].map((name) => `dist/libs/${name}`),
    ...modules.map((name) => `node_modules/${name}`),
    ...more,
    ...["-C", dirname(process.execPath), "node"],
  );
}

/** QEMU translates a program's code anew at each new address, so without random ones programs start twice as fast. */
export const FIXED_ADDRESSES = "echo 0 >/proc/sys/kernel/randomize_va_space";
