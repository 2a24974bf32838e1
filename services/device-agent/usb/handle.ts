import { FAMILIES, type Family, type UsbRole } from "#libs/i2400m";
import type { UsbDevice, UsbEndpoint, UsbTransfer } from "./library.js";

const [BULK, INTERRUPT] = [2, 3];

export interface Completion {
  readonly error: unknown;
  readonly actual: number;
}

function endpointsOf(found: readonly UsbEndpoint[], family: Family): Record<UsbRole, UsbEndpoint> {
  const pick = (role: UsbRole, direction: UsbEndpoint["direction"], transferType: number): UsbEndpoint => {
    const endpoint = found[FAMILIES[family].usbEndpoints[role]];
    if (endpoint?.direction === direction && endpoint.transferType === transferType) return endpoint;
    throw new Error(`its endpoints are not those of a ${family}`);
  };
  return {
    bulkOut: pick("bulkOut", "out", BULK),
    notification: pick("notification", "in", INTERRUPT),
    coldReset: pick("coldReset", "out", BULK),
    bulkIn: pick("bulkIn", "in", BULK),
  };
}

/** An adapter that is open and claimed. The library's failures, thrown or called back, all come as completions. */
export class UsbHandle {
  private readonly endpoints: Record<UsbRole, UsbEndpoint>;
  private readonly transfers = new Set<UsbTransfer>();
  private readonly pending = new Set<Promise<Completion>>();

  constructor(
    private readonly device: UsbDevice,
    family: Family,
  ) {
    device.open();
    try {
      // Older kernels have a driver of their own for these adapters.
      device.setAutoDetachKernelDriver(true);
      const claimed = device.interface(0);
      this.endpoints = endpointsOf(claimed.endpoints, family);
      claimed.claim();
    } catch (error) {
      device.close();
      throw error;
    }
  }

  /** The endpoint's own `transfer` would give nothing to cancel. */
  transfer(role: UsbRole, buffer: Buffer, timeoutMs: number): Promise<Completion> {
    return this.request((done) => {
      const transfer = this.endpoints[role].makeTransfer(timeoutMs, (error, _, actual) => {
        this.transfers.delete(transfer);
        done(error, actual);
      });
      transfer.submit(buffer);
      this.transfers.add(transfer);
    });
  }

  clearHalt(role: UsbRole): Promise<Completion> {
    return this.request((done) => this.endpoints[role].clearHalt(done));
  }

  /** Resets the port, so that the adapter loses its firmware and leaves its cell. One that is gone fails at that. */
  async close(): Promise<void> {
    for (const transfer of this.transfers) {
      try {
        transfer.cancel();
      } catch {
        // The device is gone, which ends the transfer too.
      }
    }
    await Promise.all(this.pending);
    await this.request((done) => this.device.reset(done));
    this.device.close();
  }

  private request(begin: (done: (error: unknown, actual?: number) => void) => void): Promise<Completion> {
    const completion = new Promise<Completion>((resolve) => begin((error, actual = 0) => resolve({ error, actual })))
      .catch((error) => ({ error, actual: 0 }))
      .finally(() => this.pending.delete(completion));
    this.pending.add(completion);
    return completion;
  }
}
