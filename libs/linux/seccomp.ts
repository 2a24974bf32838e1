const [EPERM, ENOSYS] = [1, 38];

/** Calls that reach past a container, or into parts of the kernel where escapes keep being found. */
const FORBIDDEN = {
  namespaces: "setns unshare",
  mounts: "fsconfig fsmount fsopen fspick mount mount_setattr move_mount open_tree pivot_root umount umount2",
  kernel: "delete_module finit_module init_module kexec_file_load kexec_load reboot swapoff swapon syslog",
  machine: "acct clock_settime ioperm iopl quotactl quotactl_fd settimeofday vhangup",
  sharedByUserId: "add_key keyctl request_key",
  wide: "bpf fanotify_init modify_ldt open_by_handle_at perf_event_open uselib userfaultfd",
};

/** Programs fall back to older calls on ENOSYS. clone3 hides its flags from a filter, and io_uring its operations. */
const ABSENT = ["clone3", "io_uring_enter", "io_uring_register", "io_uring_setup"];

/** CLONE_NEWUSER. Every other kind of namespace takes CAP_SYS_ADMIN, which only a new user namespace would give. */
const NEW_USER_NAMESPACE = 0x10000000;
/** It knows no network namespaces, and would reach the hypervisor. */
const AF_VSOCK = 40;

const refuse = (names: readonly string[], errnoRet: number, ...args: object[]): object => ({
  names,
  action: "SCMP_ACT_ERRNO",
  errnoRet,
  args,
});

/** It names no architecture, so a call by any but the native one kills its thread. */
export const SECCOMP_PROFILE: object = {
  defaultAction: "SCMP_ACT_ALLOW",
  syscalls: [
    refuse(Object.values(FORBIDDEN).join(" ").split(" "), EPERM),
    refuse(ABSENT, ENOSYS),
    refuse(["clone"], EPERM, {
      index: 0,
      op: "SCMP_CMP_MASKED_EQ",
      value: NEW_USER_NAMESPACE,
      valueTwo: NEW_USER_NAMESPACE,
    }),
    refuse(["socket"], EPERM, { index: 0, op: "SCMP_CMP_MASKED_EQ", value: 0xffffffff, valueTwo: AF_VSOCK }),
  ],
};
