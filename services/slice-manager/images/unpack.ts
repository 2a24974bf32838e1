import { lstatSync } from "node:fs";
import { mkdir, open } from "node:fs/promises";
import { join } from "node:path";
import { type CommandOutput, FEATURES, featureFault, isRootless, outputOf } from "#libs/linux";
import { exhausted, invalid, notNow } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { formatBytes } from "#libs/units";
import type { Workshop, Workshops } from "../workshops.js";

const REPORT_BYTES = 64 * 2 ** 20;

export interface Unpacked {
  readonly bytes: number;
  /** The ID and PRETTY_NAME of its os-release. */
  readonly system: string;
  readonly description: string;
  readonly hasShell: boolean;
  readonly hasKernel: boolean;
}

/** A slice has a /dev of its own, and may not make devices. Each checkpoint is 64 MiB. */
const UNTAR = `mkdir tree && tar --extract --file "$1" --directory tree --numeric-owner --preserve-permissions "$2" \
  --anchored --exclude './dev/*' --exclude 'dev/*' --warning=no-timestamp --warning=no-unknown-keyword \
  --checkpoint=6554 --checkpoint-action='exec=echo "Unpacked $((TAR_CHECKPOINT * 64 / 6554))M"' <archive && rm archive`;

const LAYOUT = `if [ -f tree/oci-layout ]; then echo oci; elif [ -f tree/manifest.json ] && [ ! -d tree/etc ]; then echo docker; fi`;

/** umoci needs a tag and OCI's own media types; skopeo's copy has both. */
const FLATTEN = `set -e; mv tree layers; source=oci:layers
  if [ "$1" = docker ]; then (cd layers && tar --create --file ../layers.tar *); source=docker-archive:layers.tar; fi
  skopeo --insecure-policy --tmpdir . copy --quiet $source oci:tagged:image
  umoci --log error raw unpack $2 --image tagged:image tree
  rm -rf layers layers.tar tagged`;

/** A link to an absolute path would lead to the workshop's own os-release. */
const INSPECT = `du -s -B1 tree | cut -f1; cd tree
  if [ -e bin/sh ] || [ -L bin/sh ]; then echo SHELL; fi
  if [ -f vmlinuz ] && [ -f bin/busybox ] && [ -d lib/modules ]; then echo KERNEL; fi
  for file in etc/os-release usr/lib/os-release; do if [ -f $file ] && [ ! -L $file ]; then head -c 4096 $file; break; fi; done`;

export interface UnpackJob {
  readonly folder: string;
  readonly archive: AsyncIterable<Uint8Array>;
  readonly maxBytes: number;
  /** An administrator's archive may be compressed or layered. A slice's may not: it could then grow without bound. */
  readonly anyFormat: boolean;
  readonly signal: AbortSignal;
}

/** Unpacks an archive into `tree` of a new folder, and yields lines of progress. */
export async function* unpack(workshops: Workshops, job: UnpackJob): AsyncGenerator<string, Unpacked> {
  yield* receive(job);
  yield "Unpacking";
  const workshop = await workshops.enter(job.folder, job.signal);
  try {
    return yield* extract(workshop, job);
  } finally {
    await workshop.close();
  }
}

async function* extract({ run }: Workshop, { folder, anyFormat }: UnpackJob): AsyncGenerator<string, Unpacked> {
  yield* reporting(run(UNTAR, anyFormat ? "archive" : "-", isRootless() ? "--no-same-owner" : "--same-owner"));
  const layout = anyFormat ? (await outputOf(run(LAYOUT))).trim() : "";
  if (layout) {
    const fault = featureFault(FEATURES["OCI images"]);
    if (fault) throw notNow("PROGRAM_MISSING", fault);
    yield "Applying its layers";
    yield* reporting(run(FLATTEN, layout, isRootless() ? "--rootless" : ""));
  }
  if (!lstatSync(join(folder, "tree")).isDirectory())
    throw invalid("BAD_ARCHIVE", "the archive's root is not a folder; send another");

  const found = await outputOf(run(INSPECT));
  const field = (name: string): string => new RegExp(`^${name}=["']?([ !#-&(-~]{0,80})`, "m").exec(found)?.[1] ?? "";
  const [hasShell, hasKernel] = [/^SHELL$/m.test(found), /^KERNEL$/m.test(found)];
  return {
    bytes: Number.parseInt(found, 10),
    system: field("ID"),
    description: field("PRETTY_NAME"),
    hasShell,
    hasKernel,
  };
}

export function noRoom(maxBytes: number): Error {
  return exhausted(
    "NO_ROOM",
    `the image takes more than the ${formatBytes(maxBytes)} of disk that is left; free some first`,
  );
}

async function* receive({ folder, archive, maxBytes }: UnpackJob): AsyncGenerator<string> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const file = await open(join(folder, "archive"), "wx");
  let bytes = 0;
  try {
    await file.chmod(0o644);
    for await (const chunk of archive) {
      bytes += chunk.length;
      if (bytes > maxBytes) throw noRoom(maxBytes);
      await file.appendFile(chunk);
      if (bytes % REPORT_BYTES < chunk.length) yield `Received ${formatBytes(bytes)}`;
    }
  } finally {
    await file.close();
  }
  if (bytes === 0) throw invalid("EMPTY_ARCHIVE", "the archive is empty; send a tarball or an OCI archive");
}

/** Yields a tool's output as progress. Its failure is the archive's. */
async function* reporting(outputs: AsyncIterable<CommandOutput>): AsyncGenerator<string> {
  const rest: CommandOutput[] = [];
  for await (const output of outputs) {
    if (output.$case === "stdout") yield* Buffer.from(output.value).toString().trim().split("\n");
    else if (rest.length < 8 || output.$case === "exitStatus") rest.push(output);
  }
  await outputOf(rest).catch((error) => {
    throw invalid(
      "BAD_ARCHIVE",
      `the archive does not unpack (${causeOf(error)}); send a whole tarball or OCI archive`,
    );
  });
}
