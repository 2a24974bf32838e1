import { execFileSync } from "node:child_process";

/** Runs once, before the container tests. */
export default function buildImage() {
  const base = process.env.AIRSLICE_BASE_IMAGE;
  const args = [
    "build",
    "--quiet",
    "--file",
    "deploy/Dockerfile",
    "--tag",
    "airslice",
    ...(base ? ["--build-arg", `BASE=${base}`] : []),
    ".",
  ];
  execFileSync("docker", args, { stdio: ["ignore", "ignore", "inherit"] });
}
