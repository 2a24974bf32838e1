# Usage: . deploy/work-folder.sh; make_work_folder NAME
# Sets $work to a new folder. When the script ends, the folder is removed, and so are the cgroups that have its name.
make_work_folder() {
  work=$(mktemp -d "${TMPDIR:-/tmp}/airslice-$1-XXXXXX")
  trap remove_work_folder EXIT
  trap 'exit 130' INT TERM
}

remove_work_folder() {
  find /sys/fs/cgroup -depth -type d -path "*/${work##*/}*" -exec rmdir {} + 2>/dev/null || true
  rm -rf "$work"
}
