/** One parameter of a group's route. */
export interface GroupMember {
  /** In the route's query and in its XML. */
  readonly key: string;
  /** Another spelling, where wimaxrf's own help gives one. */
  readonly alias?: string;
  /** The base station's name for it. */
  readonly name: string;
  readonly description: string;
  /** It is true or false in the route, and 1 or 0 in the base station. */
  readonly isSwitch?: boolean;
}

export interface Group {
  /** The base station's category that holds all the members. */
  readonly category: string;
  readonly members: readonly GroupMember[];
}

function profiles(direction: "dl" | "ul", count: number): Group {
  const members = Array.from({ length: count }, (_, index) => ({
    key: `${direction}prof${index + 1}`,
    name: `${direction}_profile${index + 1}`,
    description: `Burst profile ${index + 1}: a code from 13 to 21, or 255 for none`,
  }));
  return { category: "wireless", members };
}

// Scripts grep these replies for "value", so no description has that word.
export const GROUPS: ReadonlyMap<string, Group> = new Map(
  Object.entries({
    dlprofile: profiles("dl", 12),
    ulprofile: profiles("ul", 10),
    arq: {
      category: "arq",
      members: [
        { key: "enable", name: "arq", description: "Whether lost blocks are sent again", isSwitch: true },
        { key: "wsize", name: "arq_window_size", description: "Blocks that may be unacknowledged" },
        { key: "rtmotx", name: "arq_retry_timeout_tx", description: "The sender's part of the wait before a retry" },
        { key: "rtmorx", name: "arq_retry_timeout_rx", description: "The receiver's part of that wait" },
        { key: "blockltm", name: "arq_block_lifetime", description: "How long a block is tried" },
        { key: "sltmo", name: "arq_syncloss_timeout", description: "How long the window may stand still" },
        {
          key: "dlvrorder",
          name: "arq_deliver_in_order",
          description: "Whether packets keep their order",
          isSwitch: true,
        },
        { key: "rxpurgetmo", name: "arq_rx_purge_timeout", description: "How long the receiver waits at a gap" },
        { key: "bloksize", alias: "blocksize", name: "arq_block_size", description: "Bytes in a block" },
        { key: "ackproctime", name: "arq_ack_proc_time", description: "The time to handle an acknowledgement" },
        { key: "txackdelay", name: "arq_txack_delay", description: "The wait before an acknowledgement" },
      ],
    },
    harq: {
      category: "harq",
      members: [
        { key: "pdusn", name: "harq_pdusn", description: "Whether PDUs are numbered for reordering", isSwitch: true },
        { key: "enable", name: "harq", description: "Whether damaged bursts are sent again", isSwitch: true },
        { key: "mret", alias: "retran", name: "max_retransmission", description: "How often, at most" },
        { key: "burst", name: "harq_max_no_of_burst", description: "The most such bursts in a frame" },
        { key: "uldelay", name: "harq_ack_delay_ul", description: "Frames until an uplink burst is acknowledged" },
        { key: "dldelay", name: "harq_ack_delay_dl", description: "Frames until a downlink burst is acknowledged" },
        { key: "mimoul", name: "mimo_ul_harq", description: "Whether uplink MIMO has HARQ", isSwitch: true },
      ],
    },
  }),
);
