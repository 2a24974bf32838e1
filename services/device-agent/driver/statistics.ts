import { deviceApi } from "#libs/contracts";

/** Counts the messages of one direction. */
export class TransferCounter {
  private counted = deviceApi.TransferStatistics.create();

  count(payloads: number, bytes: number): void {
    const { counted } = this;
    const isFirst = counted.messages++ === 0;
    counted.payloads += payloads;
    counted.bytes += bytes;
    if (isFirst || payloads < counted.minPayloads) counted.minPayloads = payloads;
    if (isFirst || bytes < counted.minBytes) counted.minBytes = bytes;
    counted.maxPayloads = Math.max(counted.maxPayloads, payloads);
    counted.maxBytes = Math.max(counted.maxBytes, bytes);
  }

  read(clear: boolean): deviceApi.TransferStatistics {
    const counted = { ...this.counted };
    if (clear) this.counted = deviceApi.TransferStatistics.create();
    return counted;
  }
}
