import { type Clock, Inbox, Turns } from "#libs/clock";
import {
  type ControlMessage,
  ControlStatus,
  ControlType,
  codeName,
  encodeControl,
  KERNEL_HEADER_VERSION,
  type Tlv,
} from "#libs/i2400m";
import { type Journal, Level } from "../journal.js";
import { DeviceError, errnoOfStatus } from "./errors.js";

const REPLY_TIMEOUT_MS = 1000;
const SLOW_REPLY_TIMEOUT_MS = 5000;
const SLOW_TYPES: readonly number[] = [ControlType.getTlsResult, ControlType.sendEapResponse];
/** Linux's driver never sends these. Intel's network service does, with a header version of its own. */
const SERVICE_TYPES: readonly number[] = [
  ControlType.init,
  ControlType.modeOfOperation,
  ControlType.setScanParameters,
  ControlType.scan,
  ControlType.connect,
  ControlType.disconnect,
  ControlType.getLinkStatus,
];
const FENCE_TIMEOUT_MS = 500;

export interface Reply extends ControlMessage {
  readonly bytes: Buffer;
}

export interface ControlPort {
  send(bytes: Buffer): void;
  /** The firmware missed a request, and the one that was to find out whether it lives. */
  unresponsive(cause: DeviceError): void;
}

/** Requests to the running firmware. A reply is matched by its type alone, so they are made one at a time. */
export class ControlChannel {
  /** Known once the firmware has given its interface version. */
  serviceVersion = KERNEL_HEADER_VERSION;
  private readonly replies: Inbox<Reply>;
  private readonly turns = new Turns();
  private failure: DeviceError | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly journal: Journal,
    private readonly port: ControlPort,
  ) {
    this.replies = new Inbox(clock);
  }

  received(reply: Reply): void {
    this.replies.put(reply);
  }

  /** Fails the open request, and all later ones. */
  close(cause: DeviceError): void {
    this.failure ??= cause;
    this.replies.fail(cause);
  }

  /** Throws if the firmware refuses. */
  async request(type: number, ...tlvs: Tlv[]): Promise<Reply> {
    const version = SERVICE_TYPES.includes(type) ? this.serviceVersion : KERNEL_HEADER_VERSION;
    const reply = await this.exchange(type, encodeControl({ type, status: 0, tlvs, version }).bytes);
    if (reply.status <= ControlStatus.accepted) return reply;
    const why = codeName(ControlStatus, reply.status);
    throw new DeviceError(errnoOfStatus(reply.status), `the adapter refused "${codeName(ControlType, type)}": ${why}`);
  }

  /** Returns the reply whatever its status. */
  exchange(type: number, bytes: Buffer): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const turn = async (): Promise<void> => {
        const name = `"${codeName(ControlType, type)}"`;
        this.send(bytes);
        const reply = await this.replies.take(SLOW_TYPES.includes(type) ? SLOW_REPLY_TIMEOUT_MS : REPLY_TIMEOUT_MS);
        this.journal.note(
          "control",
          Level.messages,
          `${name}: ${reply ? codeName(ControlStatus, reply.status) : "no reply"}`,
        );
        if (reply?.type === type) return resolve(reply);
        const cause = reply
          ? new DeviceError("EPROTO", `the adapter answered ${name} with "${codeName(ControlType, reply.type)}"`)
          : new DeviceError("ETIMEDOUT", `the adapter did not answer ${name}`);
        this.journal.note("control", Level.always, cause.message);
        reject(cause);
        if (!(await this.fence(type)))
          this.port.unresponsive(new DeviceError("ETIMEDOUT", "the adapter stopped answering"));
      };
      this.turns.run(turn).catch(reject);
    });
  }

  /**
   * The missing reply may yet come, and would be taken for that of the next request of its type. The firmware answers
   * in order, so once it has answered a request of another type, it cannot.
   */
  private async fence(missing: number): Promise<boolean> {
    const type = missing === ControlType.getVersion ? ControlType.getState : ControlType.getVersion;
    this.send(encodeControl({ type, status: 0, tlvs: [] }).bytes);
    const endMs = this.clock.nowMs() + FENCE_TIMEOUT_MS;
    for (;;) {
      const reply = await this.replies.take(Math.max(0, endMs - this.clock.nowMs()));
      if (!reply || reply.type === type) return reply !== undefined;
    }
  }

  private send(bytes: Buffer): void {
    if (this.failure) throw this.failure;
    this.replies.clear();
    this.port.send(bytes);
  }
}
