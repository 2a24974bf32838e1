import { type Clock, Inbox } from "#libs/clock";
import { type ControlMessage, ControlStatus, encodeControl, type Payload, type Tlv } from "#libs/i2400m";

const REPLY_TIMEOUT_MS = 1000;

/** Requests to the running firmware. A reply is matched by its type alone, so make one request at a time. */
export class ControlChannel {
  readonly replies: Inbox<ControlMessage>;

  constructor(
    clock: Clock,
    private readonly send: (payload: Payload) => void,
  ) {
    this.replies = new Inbox(clock);
  }

  async request(type: number, ...tlvs: Tlv[]): Promise<ControlMessage> {
    const name = `request 0x${type.toString(16)}`;
    this.replies.clear();
    this.send(encodeControl({ type, status: 0, tlvs }));
    const reply = await this.replies.take(REPLY_TIMEOUT_MS);
    if (!reply) throw new Error(`the adapter did not answer ${name}`);
    if (reply.type !== type) throw new Error(`the adapter answered ${name} with type 0x${reply.type.toString(16)}`);
    if (reply.status > ControlStatus.accepted)
      throw new Error(`the adapter refused ${name} with status ${reply.status}`);
    return reply;
  }
}
