import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { AS_KEYS, type Choices, chosenTracks, readTrace, type Use } from "#libs/traces";

const folder = mkdtempSync(join(tmpdir(), "airslice-traces-"));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

export function fileWith(content: string | Buffer) {
  writeFileSync(join(folder, "file"), content);
  return join(folder, "file");
}

export function read(content: string | Buffer, use?: Use, choices: Choices = {}, name = "f") {
  return readTrace(fileWith(content), { use, choices, name });
}

/** The chosen track's rows: time and value, or time, X and Y. */
export function rowsOf(content: string | Buffer, use?: Use, choices: Choices = {}, name = "f") {
  const [{ series }] = chosenTracks(read(content, use, choices, name), choices, AS_KEYS);
  const { timesS, values, ysM } = series[0].points;
  const round = (number: number) => Number(number.toFixed(6)) + 0;
  return Array.from(timesS, (timeS, at) => [timeS, values[at], ...(ysM.length ? [ysM[at]] : [])].map(round));
}

const point = (lat: number, lon: number, second: number) =>
  `<trkpt lat="${lat}" lon="${lon}"><ele>3</ele><time>2021-03-04T10:00:${10 + second}Z</time></trkpt>`;

/** One small file in each format, with what it is given as. */
export const FILES = {
  table: ["trace", "time_s,cinr_db,cell\n0,30,a\n1.5,-2.5,a\n2,7,b\n"],
  "g-nettrack": [
    "trace",
    `Timestamp,Longitude,Latitude,Operatorname,CellID,NetworkMode,SNR,CQI,DL_bitrate,UL_bitrate
2021.03.04_10.00.00,-8.4,51.9,A,1,LTE,-9.0,9,1500,20
2021.03.04_10.00.01,-8.4,51.901,A,1,LTE,-,-,0,0
2021.03.04_10.00.02,-8.4,51.902,A,2,LTE,-12.0,0,700,10
2021.03.04_10.00.03,-8.4,51.903,A,2,LTE,-3.0,12,2500,30
`,
  ],
  colosseum: [
    "trace",
    `Timestamp,num_ues,IMSI,RNTI,,dl_mcs,tx_brate downlink [Mbps],dl_cqi,,rx_brate uplink [Mbps],ul_sinr
1700000000100,1,101,70,,17.5,4.5,9.5,,0.25,36
1700000000350,1,101,70,,0,0,0.1,,0,0
1700000000600,1,101,71,,12,2,7,,0.5,35
`,
  ],
  srsran: [
    "trace",
    "time;cc;earfcn;pci;dl_snr;dl_brate\n0;0;3400;1;25;1e6\n1000;0;3400;1;n/a;0\n2000;0;3400;1;12;2e6\n#eof\n",
  ],
  "ns-3": [
    "trace",
    "% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\n0.0002\t1\t1\t1\t2e-15\t10\n2.0002\t1\t1\t1\t6e-15\t100\n",
  ],
  radiosaber: ["trace", "6 6 6 6 8 8 8 8 \n10 10 11 11 10 10 11 11 \n"],
  mahimahi: ["trace", "1\n2\n2\n14\n14\n14\n314\n"],
  gpx: [
    "waypoints",
    `<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="1" lon="1"/>
<trk><name>A &amp; B</name><trkseg>\n${point(60, 10, 0)}\n${point(60.01, 10, 10)}\n${point(60, 10.02, 30)}\n</trkseg></trk></gpx>\n`,
  ],
  sumo: [
    "waypoints",
    `<?xml version="1.0"?>\n<!-- <configuration/> -->\n<fcd-export>
<timestep time="100.00"><vehicle id="bus" x="300.00" y="0.00" lane="a"/></timestep>
<timestep time="101.00"><vehicle id="bus" x="310.00" y="0.00"/><person id="p/1" x="5.00" y="6.00"/></timestep>
<timestep time="102.00"><vehicle id="bus" x="320.00" y="0.00"/></timestep>
<timestep time="103.00"><vehicle id="bus" x="330.00" y="0.00"/><person id="p/1" x="7.00" y="6.00"/></timestep>
<timestep time="104.00"><vehicle id="bus" x="340.00" y="0.00"/></timestep>
</fcd-export>\n`,
  ],
  "ns-2": [
    "waypoints",
    `# two nodes\nset god_ [God instance]
$ns_ at 6.0 "$node_(1) setdest 40.0 30.0 10.0"
$ns_ at 2.0 "$node_(1) setdest 100.0 0.0 10.0"
$ns_ at 3.0 "$god_ set-dist 0 1 2"
$ns_ at 20.0 "$node_(1) set X_ 500"
$node_(1) set Y_ 0.0\n$node_(1) set X_ 0.0\n$node_(0) set X_ 5\n$node_(0) set Y_ 6\n$node_(0) set Z_ 0\n`,
  ],
  bonnmotion: ["waypoints", "0.0 1.5 2.0 10.0 30.0 40.0\n0.0 5.0 5.0 4.0 5.0 5.0 10.0 9.0 8.0\n"],
  "mininet-wifi": ["waypoints", "10 1\n13 5\n13 15\n"],
} as const;
