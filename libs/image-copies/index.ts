import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { ClientError } from "nice-grpc";
import { hostApi } from "#libs/contracts";
import type { Home } from "#libs/home";
import { type ImageFiles, linkTree, toolEnvironment } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { channelsTo, type ServiceContext } from "#libs/service-kit";

const TAR = ["--no-unquote", "--numeric-owner", "--xattrs", "--xattrs-include=*", "--file", "-"];
const DRAFT = ".new";
/** Added to the name of an image's folder, it names an empty file that says that its import has not ended. */
export const UNFINISHED = ".unfinished";

/** Where an image was unpacked, if that was on this machine. */
export function originalTree(home: Home, id: string): string {
  return home.path("state", "images", id, "tree");
}

/** One user's own copies of slice-manager's images: hard links to the original, or else fetched from a slice host. */
export class ImageCopies {
  private readonly sources: readonly hostApi.SliceHostServiceClient[];
  private readonly copying = new Map<string, Promise<void>>();
  private readonly failures = new Map<string, string>();

  constructor(
    private readonly context: ServiceContext,
    private readonly root: string,
  ) {
    const { testbed, peers } = context;
    const hosts = testbed.site?.sliceHosts.map(({ address }) => channelsTo(context, "slice-manager", address)) ?? [];
    this.sources = (hosts.length > 0 ? hosts : [peers]).map((channels) =>
      channels.client("slice-manager", hostApi.SliceHostServiceDefinition),
    );
  }

  folder(id: string): string {
    return join(this.root, id);
  }

  /** Begins the copies that are missing, and removes those that are `unwanted` and not among `ids`. */
  async keep(ids: readonly string[], unwanted: (id: string) => boolean): Promise<void> {
    await mkdir(this.root, { recursive: true, mode: 0o700 });
    for (const name of await readdir(this.root)) {
      const isSurplus = name.endsWith(DRAFT) || (unwanted(name) && !ids.includes(name));
      if (isSurplus && !this.copying.has(name.replace(DRAFT, "")))
        await rm(this.folder(name), { recursive: true, force: true });
    }
    for (const id of ids) {
      if (this.copying.has(id) || existsSync(this.folder(id))) continue;
      const copied = this.copy(id).catch((error) => void this.failures.set(id, causeOf(error)));
      this.copying.set(
        id,
        copied.finally(() => this.copying.delete(id)),
      );
    }
  }

  /** Resolves when the copies of these that are under way have been made, or have failed. */
  async done(ids: readonly string[]): Promise<void> {
    await Promise.all(ids.map((id) => this.copying.get(id)));
  }

  files({ name, id, isRoot }: { name: string; id: string; isRoot: boolean }): ImageFiles {
    if (existsSync(this.folder(id))) return { folder: this.folder(id), isRoot };
    const failure = this.failures.get(id);
    throw new Error(`its image ${name} ${failure ? `cannot be copied here (${failure})` : "is being copied here"}`);
  }

  private async copy(id: string): Promise<void> {
    const [draft, original] = [this.folder(id + DRAFT), originalTree(this.context.home, id)];
    if (existsSync(original)) await linkTree(original, draft);
    else await this.fetch(id, draft);
    await rename(draft, this.folder(id));
    this.failures.delete(id);
  }

  private async fetch(id: string, draft: string): Promise<void> {
    const causes = new Set<string>();
    for (const source of this.sources) {
      try {
        await rm(draft, { recursive: true, force: true });
        await mkdir(draft);
        return await unpackTree(draft, source.exportImage({ id }));
      } catch (error) {
        causes.add(causeOf(error));
      }
    }
    throw new Error([...causes].join("; "));
  }
}

export async function* packTree(folder: string): AsyncGenerator<hostApi.ExportImageResponse> {
  const { child, ended } = tar("--create", "--directory", folder, ".");
  try {
    for await (const data of child.stdout) yield { data };
    await ended;
  } finally {
    child.kill();
  }
}

async function unpackTree(folder: string, parts: AsyncIterable<hostApi.ExportImageResponse>): Promise<void> {
  // Without --ignore-zeros it would leave at the end mark, before the source has said whether it sent everything.
  const { child, ended } = tar("--extract", "--ignore-zeros", "--preserve-permissions", "--directory", folder);
  async function* bytes(): AsyncGenerator<Uint8Array> {
    for await (const { data } of parts) yield data;
  }
  // tar has to be gone before its folder is used again. Either failure brings on the other.
  const outcomes = await Promise.allSettled([ended, pipeline(bytes, child.stdin)]);
  const failures = outcomes.flatMap((outcome): unknown[] => (outcome.status === "rejected" ? [outcome.reason] : []));
  if (failures.length > 0) throw failures.find((failure) => failure instanceof ClientError) ?? failures[0];
}

function tar(...args: string[]): { child: ChildProcessWithoutNullStreams; ended: Promise<void> } {
  const child = spawn("tar", [...TAR, ...args], { env: toolEnvironment() });
  const ended = Promise.all([text(child.stderr), once(child, "close")]).then(([complaint]) => {
    if (child.exitCode !== 0) throw new Error(complaint.split("\n")[0] || "tar was cut off");
  });
  ended.catch(() => {});
  return { child, ended };
}
