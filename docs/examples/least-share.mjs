// Finds the least share with which a 4 Mbit/s video loses nothing beside a busy neighbour. It needs no testbed.
// Usage: node least-share.mjs
import { simulate } from "airslice/experiment";

async function isEnough(share) {
  const { passed } = await simulate({
    duration: "5s",
    slices: { video: { share }, bulk: {} },
    nodes: { viewer: { slice: "video", cinr: 20 }, neighbour: { slice: "bulk" } },
    traffic: {
      stream: { type: "udp", nodes: "viewer", rate: "4M" },
      flood: { type: "udp", nodes: "neighbour", rate: "25M" },
    },
    expect: [{ metric: "loss", traffic: "stream", at_most: 0 }],
  });
  return passed;
}

let [tooLittle, enough] = [0, 100];
while (enough - tooLittle > 1) {
  const share = Math.round((tooLittle + enough) / 2);
  if (await isEnough(share)) enough = share;
  else tooLittle = share;
}
console.log(`The video needs ${enough}% of the cell.`);
