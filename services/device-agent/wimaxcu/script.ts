import { TOOLS_FOLDER } from "#libs/linux";

export const NO_SERVICE = "ERROR: Make sure WiMAX Network Service is running.";

/**
 * The wimaxcu that a node runs. It needs only a shell and `sleep`, so that it works in any image. It writes a line to a
 * pipe and waits for the file with the reply; see mailbox.ts. Opening the pipe both ways never blocks.
 */
export const WIMAXCU_SCRIPT: string = String.raw`#!/bin/sh
unanswered() { echo '${NO_SERVICE}'; exit 1; }
read -r id </proc/sys/kernel/random/uuid
[ -p ${TOOLS_FOLDER}/requests ] || unanswered
exec 3<>${TOOLS_FOLDER}/requests
printf '%s %.200s\n' "$id" "$*" >&3
reply=${TOOLS_FOLDER}/replies/$id
waited_ms=0
until [ -s "$reply" ]; do
  [ $waited_ms -lt 3000 ] || { [ -e "$reply" ] && [ $waited_ms -lt 90000 ]; } || unanswered
  if sleep 0.05 2>/dev/null; then waited_ms=$((waited_ms + 50)); else sleep 1; waited_ms=$((waited_ms + 1000)); fi
done
while IFS= read -r line; do
  case $line in
    1*) printf '%s\n' "${"$"}{line#1}" ;;
    2*) printf 'wimaxcu: %s\n' "${"$"}{line#2}" >&2 ;;
    *) exit "${"$"}{line#=}" ;;
  esac
done <"$reply"
unanswered
`;
