import { ContainerJobs } from "#libs/jobs";
import type { Containers } from "#libs/linux";
import { notNow } from "#libs/refusals";

export function nodeJobs(containers: Containers, folder: string): ContainerJobs {
  return new ContainerJobs(folder, (container) => ({
    exec: (command) => containers.exec(container, command),
    procFolder: `/proc/${containers.network(container)?.holder.pid}/root/proc`,
    fault: (cause) =>
      notNow("NODE_FAULT", `the node's shell failed (${cause}); power the node off and on, or image it`),
  }));
}
