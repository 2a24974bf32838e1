import { createReadStream, mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Command } from "commander";
import { type imageApi, importImage, reasonOf, type Testbed } from "#libs/client";
import type { ArchiveMaker, BuildOptions } from "#libs/image-archives";
import { interruption } from "#libs/signals";
import { formatBytes } from "#libs/units";
import { progress, type Result, testbedAction } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { table } from "../../text.js";

const archives = () => import("#libs/image-archives");

export function addImageCommands(program: Command): void {
  const image = program.command("image").description("manage the root file systems of slices");

  async function install(testbed: Testbed, name: string, make: ArchiveMaker): Promise<Result> {
    // A repeat finds the name taken, and must still get its answer.
    if (!program.opts().idempotencyKey) await requireImportable(testbed, name);
    return makeAndSend(testbed, name, make);
  }

  image.command("list").description("list the images that you may use").action(testbedAction(list));

  image
    .command("build")
    .argument("[name]", "the image's name", "debian")
    .description("build Debian with mmdebstrap; under the name debian it is image type 1")
    .option("--suite <suite>", "the release (default: the host's, or else stable)", notEmpty)
    .option("--mirror <url>", "where to get packages (default: the host's Debian sources)", notEmpty)
    .option("--include <packages>", "more packages, with commas between", (text) => text.trim().split(/[\s,]+/))
    .action(
      testbedAction(async (testbed, name: string, options: BuildOptions) =>
        install(testbed, name, (await archives()).debianArchive(options)),
      ),
    );

  image
    .command("import <name> <file>")
    .description("install a tarball of a root file system, or an OCI archive; ubuntu and fedora are types 2 and 3")
    .action(testbedAction((testbed, name: string, file: string) => install(testbed, name, async () => file)));

  image
    .command("pull <name> <source>")
    .description("fetch an image with skopeo, as docker://ubuntu:24.04 or oci:FOLDER:TAG")
    .action(
      testbedAction(async (testbed, name: string, source: string) =>
        install(testbed, name, (await archives()).pulledArchive(source)),
      ),
    );

  image
    .command("kernel [debs...]")
    .description("install Debian's kernel for virtual machines, from apt or from its and busybox-static's .deb files")
    .action(
      testbedAction(async (testbed, debs: string[]) =>
        install(testbed, "kernel", (await archives()).kernelArchive(debs, progress)),
      ),
    );

  image
    .command("remove <name>")
    .description("remove an image that no slice uses")
    .action(
      testbedAction(async ({ images }, name: string) => {
        await images.removeImage({ name });
        return { value: { name }, text: `Removed image ${name}.` };
      }),
    );
}

export function installed(image: imageApi.Image): Result {
  return { value: image, text: `Installed image ${image.name}, of ${formatBytes(image.bytes)}.` };
}

async function makeAndSend(testbed: Testbed, name: string, make: ArchiveMaker): Promise<Result> {
  const signal = interruption();
  const folder = mkdtempSync(join(tmpdir(), "airslice-image-"));
  try {
    const file = await make(folder, signal);
    const found = statSync(file, { throwIfNoEntry: false });
    if (!found || found.isDirectory()) throw new Error(`there is no file ${file}; name a tarball or an OCI archive`);
    const archive = createReadStream(file, { highWaterMark: 2 ** 20 });
    return installed(await importImage(testbed, name, archive, { onProgress: progress, signal }));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Asks before minutes of work. Every other cause of a refusal comes before that of an empty archive. */
async function requireImportable(testbed: Testbed, name: string): Promise<void> {
  await importImage(testbed, name, []).catch((error: unknown) => {
    if (reasonOf(error) !== "EMPTY_ARCHIVE") throw error;
  });
}

async function list(testbed: Testbed): Promise<Result> {
  const { images } = await testbed.images.listImages({});
  const rows = images.map(({ name, type, shared, owner, bytes, description }) => [
    name,
    type || "",
    shared ? "all" : owner,
    bytes ? formatBytes(bytes) : "",
    description,
  ]);
  return { value: images, text: table(["NAME", "TYPE", "FOR", "SIZE", "DESCRIPTION"], rows) };
}
