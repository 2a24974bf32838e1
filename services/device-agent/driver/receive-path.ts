import {
  Barker,
  type ControlMessage,
  decodeControl,
  decodeExtendedData,
  decodeMessage,
  type ExtendedData,
  type Payload,
  PayloadType,
  REORDER_QUEUES,
  ReorderQueue,
} from "#libs/i2400m";

export interface ReceiveListener {
  packet(packet: Buffer): void;
  control(message: ControlMessage): void;
  drop(reason: string): void;
}

/** Takes the adapter's messages apart, and puts their packets in order. */
export class ReceivePath {
  private readonly queues: readonly ReorderQueue<ExtendedData>[];

  constructor(private readonly listener: ReceiveListener) {
    this.queues = Array.from({ length: REORDER_QUEUES }, () => new ReorderQueue((data) => this.deliver(data)));
  }

  /** What is malformed is dropped and counted. Throws if a reorder queue has lost step with the adapter. */
  receive(message: Buffer): void {
    for (const payload of this.parsed(() => decodeMessage(message, Barker.deviceMessage)) ?? []) this.dispatch(payload);
  }

  private dispatch({ type, bytes }: Payload): void {
    if (type === PayloadType.data) {
      this.listener.packet(bytes);
    } else if (type === PayloadType.control) {
      const message = this.parsed(() => decodeControl(bytes));
      if (message) this.listener.control(message);
    } else if (type === PayloadType.extendedData) {
      const data = this.parsed(() => decodeExtendedData(bytes));
      if (data?.reorder) this.queues[data.reorder.queue]?.apply(data.reorder, data);
      else if (data) this.deliver(data);
    }
  }

  private deliver({ isIpv4, packet }: ExtendedData): void {
    if (isIpv4) this.listener.packet(packet);
    else this.listener.drop("not_ipv4");
  }

  private parsed<T>(decode: () => T): T | undefined {
    try {
      return decode();
    } catch {
      this.listener.drop("malformed");
      return undefined;
    }
  }
}
