import { type Copied, copyFrom, type Place, remotePath, type Testbed } from "#libs/client";
import { count } from "#libs/units";

export function copiedText({ path, files, bytes, skipped }: Copied): string {
  const amount = `${files === 1 ? "" : `${count(files, "file")}, `}${count(bytes, "byte")}`;
  return [`${amount} to ${path}`, ...skipped.map((cause) => `left out: ${cause}`)].join("\n");
}

/** As `copyFrom`, for something that has to be there. */
export async function fetched(
  testbed: Testbed,
  place: Place,
  path: string,
  folder: string,
  signal: AbortSignal,
): Promise<Copied> {
  const copied = await copyFrom(testbed, place, path, folder, { signal });
  if (copied) return copied;
  throw new Error(`cannot read ${remotePath(path)}: there is no such file or folder`);
}
