import type { CaptureBatch } from "#libs/contracts";
import { type NetworkNamespace, sniff } from "#libs/linux";
import { CaptureBuffer } from "#libs/radio";
import { notNow } from "#libs/service-kit";

export const sliceStopped = (): Error =>
  notNow("NOT_RUNNING", 'the slice is not running; start it with "airslice slice start"');

/** The frames on the switch's end of a slice's link. */
export async function* captureLink(
  switchNetwork: NetworkNamespace,
  name: string,
  signal: AbortSignal,
): AsyncGenerator<{ batch: CaptureBatch }> {
  const buffer = new CaptureBuffer();
  const sniffer = sniff(switchNetwork, name, (frame) => buffer.add(frame));
  try {
    yield* buffer.batches(signal, () => {
      if (!sniffer.isOpen) throw sliceStopped();
      buffer.missed += sniffer.overruns();
    });
  } finally {
    sniffer.close();
  }
}
