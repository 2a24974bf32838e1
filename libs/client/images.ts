import type { imageApi } from "#libs/contracts";
import { pieces } from "./exec.js";
import type { Testbed } from "./testbed.js";

export interface ImageOptions {
  readonly onProgress?: (line: string) => void;
  readonly signal?: AbortSignal;
}

/** Installs a tarball of a root file system, or an OCI archive. */
export function importImage(
  testbed: Testbed,
  name: string,
  archive: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: ImageOptions = {},
): Promise<imageApi.Image> {
  async function* requests(): AsyncGenerator<imageApi.ImportImageRequest> {
    yield { part: { $case: "name", value: name } };
    for await (const chunk of archive) for (const value of pieces(chunk)) yield { part: { $case: "data", value } };
  }
  return follow(testbed.images.importImage(requests(), { signal: options.signal }), options);
}

export function saveSlice(
  testbed: Testbed,
  request: Partial<imageApi.SaveSliceRequest>,
  options: ImageOptions = {},
): Promise<imageApi.Image> {
  return follow(testbed.images.saveSlice(request, { signal: options.signal }), options);
}

async function follow(
  steps: AsyncIterable<{ progress: imageApi.ImageProgress | undefined }>,
  { onProgress }: ImageOptions,
): Promise<imageApi.Image> {
  let image: imageApi.Image | undefined;
  for await (const { progress } of steps) {
    if (progress?.step?.$case === "image") image = progress.step.value;
    else if (progress?.step) onProgress?.(progress.step.value);
  }
  if (!image) throw new Error("the call ended without an image");
  return image;
}
