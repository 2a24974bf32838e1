import { Direction, type Link, type nodeApi, type radioApi, type sliceApi } from "#libs/contracts";
import { mcsText } from "#libs/notation";
import { bothWays } from "#libs/radio";
import type { Observation, Reports } from "./observer.js";
import type { Allotment, ClientRadio, ClientView, SliceView, Traffic, Way } from "./view.js";

export function wayOf(direction: Direction): Way {
  return direction === Direction.UPLINK ? "uplink" : "downlink";
}

export function nodeLabel({ position }: nodeApi.Node): string {
  return `${position?.x},${position?.y}`;
}

/** "NODE_STATE_CONNECTED" is "connected". */
function lastWord(value: string): string {
  return value.slice(value.lastIndexOf("_") + 1).toLowerCase();
}

function allotmentOf(allotment: radioApi.Allotment | undefined): Allotment {
  const uplink = allotment?.uplink && allotmentOf(allotment.uplink);
  return { asked: allotment?.asked, grantedPercent: allotment?.grantedPercent ?? 0, uplink };
}

type Readings = readonly [now: Link | undefined, before: Link | undefined];

/** What some links carried together between two reports. Each one's delay counts by its packets. */
function trafficOf(links: readonly Readings[], { latest, before }: Reports): Traffic {
  if (!before) return {};
  let [bytes, packets, waitedMs] = [0, 0, 0];
  for (const [now, earlier] of links) {
    if (!now) continue;
    // Counters start again when a client enters a cell.
    const base = earlier && earlier.packets <= now.packets ? earlier : { bytes: 0, packets: 0 };
    bytes += Math.max(0, now.bytes - base.bytes);
    if (now.queueDelayMs === 0) continue;
    packets += now.packets - base.packets;
    waitedMs += (now.packets - base.packets) * now.queueDelayMs;
  }
  return {
    goodputMbps: (8 * bytes) / 1000 / Math.max(1, latest.unixMs - before.unixMs),
    delayMs: packets > 0 ? waitedMs / packets : undefined,
  };
}

function radioOf(now: radioApi.ClientInfo, before: radioApi.ClientInfo | undefined, reports: Reports): ClientRadio {
  return {
    allotment: allotmentOf(now.allotment),
    cell: now.cell,
    cinrDb: now.cinrDb,
    mcs: bothWays((way) => mcsText(now[way]?.mcs)),
    traffic: bothWays((way) => trafficOf([[now[way], before?.[way]]], reports)),
    flows: now.flows.map(({ key, classId, flowId, direction, qos, link }) => ({
      key,
      name: classId === 0 ? "default" : `class ${classId} flow ${flowId}`,
      way: wayOf(direction),
      type: qos?.fiveQi ? `5QI ${qos.fiveQi}` : lastWord(qos?.type ?? ""),
      mcs: mcsText(link?.mcs),
      drops: link?.drops ?? {},
      ...trafficOf([[link, before?.flows.find((flow) => flow.key === key)?.link]], reports),
    })),
    waiting: Object.entries(now.waitingClasses).map(([id, why]) => `class ${id} waits: ${why}`),
  };
}

export function sliceView(slice: sliceApi.Slice, seen: Observation): SliceView {
  const reports = seen.reports.get(slice.id);
  const byMsid = <T extends { msid: string }>(all: readonly T[] = []): Map<string, T> =>
    new Map(all.map((one) => [one.msid, one]));
  const [nodes, now, before] = [byMsid(seen.nodes), byMsid(reports?.latest.clients), byMsid(reports?.before?.clients)];

  function clientView({ msid, ip, ready, reason }: sliceApi.Client): ClientView {
    const [node, info] = [nodes.get(msid), now.get(msid)];
    return {
      msid,
      ip,
      ready,
      reason,
      node: node && { label: nodeLabel(node), state: lastWord(node.state), firmware: node.firmware },
      radio: info && reports && radioOf(info, before.get(msid), reports),
    };
  }

  const { id, name, owner, state, reason, dataIp } = slice;
  return {
    id,
    name,
    owner,
    state: lastWord(state),
    reason,
    dataIp,
    clients: seen.clients.filter(({ sliceId }) => sliceId === id).map(clientView),
    radio: reports && {
      allotment: allotmentOf(reports.latest.allotment),
      airtimePercent: Object.fromEntries(
        reports.latest.cells.map((cell) => [cell.cell, bothWays((way) => cell[way]?.measuredPercent ?? 0)]),
      ),
      traffic: bothWays((way) =>
        trafficOf(
          Array.from(now, ([msid, info]) => [info[way], before.get(msid)?.[way]]),
          reports,
        ),
      ),
    },
  };
}
