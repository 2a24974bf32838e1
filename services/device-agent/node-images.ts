import { existsSync } from "node:fs";
import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { ImageRecord, type imageApi, type NodeImage } from "#libs/contracts";
import type { Home } from "#libs/home";
import { type ImageFiles, run } from "#libs/linux";
import { causeOf } from "#libs/rpc";
import { type Caller, invalid, notNow, onBehalfOf, quoted, type Store } from "#libs/service-kit";

export const HOST_IMAGE = "host";
/** What virtual machines boot, which is no root file system. */
const KERNEL_IMAGE = "kernel";

/** slice-manager's images, for nodes. Each one in use has a copy in hard links here, so it may be removed there. */
export class NodeImages {
  private readonly folder: string;
  private readonly failures = new Map<string, string>();

  constructor(
    private readonly home: Home,
    private readonly store: Store,
    private readonly library: imageApi.ImageServiceClient,
  ) {
    this.folder = home.path("state", "node-images");
  }

  /** Takes a name or a type that the caller may use. Undefined for `host`. */
  async choose(given: string, caller: Caller): Promise<NodeImage | undefined> {
    if (given === HOST_IMAGE) return undefined;
    const { images } = await this.library.listImages({}, onBehalfOf(caller));
    const { name } = images.find(({ name, type }) => name === given || (type > 0 && `${type}` === given)) ?? {};
    // The API says who may use an image, but not where its files are.
    const record =
      name && name !== KERNEL_IMAGE && (await this.store.ofInstance(undefined, "images", ImageRecord)).get(name);
    if (!record) {
      throw invalid("NO_SUCH_IMAGE", `there is no image ${quoted(given)} for a node; see "airslice image list"`);
    }
    if (existsSync(this.source(record.id))) return { name: record.name, id: record.id, isRoot: record.isRoot };
    throw notNow(
      "IMAGE_ELSEWHERE",
      `the image ${name} is on slice-manager's machine, and this node is on another; use host`,
    );
  }

  /** Keeps a copy of exactly these. One that cannot be made fails only the nodes that need it. */
  async keep(images: readonly NodeImage[]): Promise<void> {
    const wanted = new Set(images.map(({ id }) => id));
    await mkdir(this.folder, { recursive: true, mode: 0o700 });
    for (const id of await readdir(this.folder)) {
      if (!wanted.has(id)) await rm(join(this.folder, id), { recursive: true, force: true });
    }
    this.failures.clear();
    for (const id of wanted) {
      if (!existsSync(join(this.folder, id)))
        await this.copy(id).catch((error) => this.failures.set(id, causeOf(error)));
    }
  }

  files({ name, id, isRoot }: NodeImage): ImageFiles {
    const failure = this.failures.get(id);
    if (failure) throw new Error(`its image ${name} cannot be read (${failure}); give it another`);
    return { folder: join(this.folder, id), isRoot };
  }

  private source(id: string): string {
    return this.home.path("state", "images", id, "tree");
  }

  private async copy(id: string): Promise<void> {
    const draft = join(this.folder, `${id}.new`);
    await run(["cp", "--archive", "--link", "--no-target-directory", this.source(id), draft]);
    await rename(draft, join(this.folder, id));
  }
}
