// Somebody's program, which runs an experiment of the given duration on a private testbed. It handles no signals.
import { run } from "airslice/experiment";

const experiment = {
  duration: process.argv[2],
  slices: { lab: {} },
  nodes: { phone: { slice: "lab" } },
  traffic: {
    hello: { type: "command", nodes: "phone", command: "ping -c 1 -w 20 $SLICE_IP >/dev/null && echo $NODE" },
  },
};
try {
  const { runs } = await run(experiment, { onProgress: ({ kind }) => console.log(kind) });
  console.log(`${runs[0].commands[0].stdout}`.trim());
} catch (error) {
  console.log(`failed: ${error.message}`);
}
