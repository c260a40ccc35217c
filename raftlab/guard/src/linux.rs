//! What the kernel is asked to deny.

use std::collections::BTreeMap;
use std::{env, process};

use landlock::{ABI, Access, AccessFs, AccessNet, Ruleset, RulesetAttr, RulesetStatus, Scope};
use seccompiler::SeccompCmpOp::{Eq, Ge, Lt, MaskedEq};
use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCondition, SeccompFilter, SeccompRule,
};

use crate::Outcome;

/// The calls that are allowed with any arguments. None of them makes a file descriptor.
const ALLOWED: &[i64] = &[
    // Memory.
    libc::SYS_brk,
    libc::SYS_mmap,
    libc::SYS_mprotect,
    libc::SYS_mremap,
    libc::SYS_munmap,
    // Output, and the channel for results.
    libc::SYS_close,
    libc::SYS_read,
    libc::SYS_recvfrom,
    libc::SYS_sendto,
    libc::SYS_write,
    libc::SYS_writev,
    // Threads. Another filter answers `clone3`.
    libc::SYS_clone3,
    libc::SYS_exit,
    libc::SYS_exit_group,
    libc::SYS_futex,
    libc::SYS_getpid,
    libc::SYS_gettid,
    libc::SYS_rseq,
    libc::SYS_sched_getaffinity,
    libc::SYS_sched_yield,
    libc::SYS_set_robust_list,
    // Its own signals.
    libc::SYS_restart_syscall,
    libc::SYS_rt_sigaction,
    libc::SYS_rt_sigprocmask,
    libc::SYS_rt_sigreturn,
    libc::SYS_sigaltstack,
    // Time and entropy.
    libc::SYS_clock_gettime,
    libc::SYS_clock_nanosleep,
    libc::SYS_getrandom,
    libc::SYS_gettimeofday,
    libc::SYS_nanosleep,
];

/// Makes every other system call fail. An error, unlike a kill, leaves a verdict that names a line.
pub fn seccomp() -> Outcome {
    let only_if = |argument, test, value| {
        let condition = SeccompCondition::new(argument, SeccompCmpArgLen::Dword, test, value)?;
        SeccompRule::new(vec![condition])
    };
    let thread = libc::CLONE_THREAD as u64;
    let commands = [libc::F_DUPFD_CLOEXEC, libc::F_GETFD].map(|it| only_if(1, Eq, it as u64));
    let mut allowed: BTreeMap<_, _> = ALLOWED.iter().map(|&call| (call, vec![])).collect();
    allowed.extend([
        (libc::SYS_clone, vec![only_if(0, MaskedEq(thread), thread)?]),
        (libc::SYS_fcntl, commands.into_iter().collect::<Result<_, _>>()?),
        // From there on, root could harm the machine's memory.
        (libc::SYS_madvise, vec![only_if(2, Lt, libc::MADV_HWPOISON as u64)?]),
        // This is how a process aborts.
        (libc::SYS_tgkill, vec![only_if(0, Eq, process::id().into())?]),
    ]);

    // A filter cannot see the flags of `clone3`. If that seems to be missing, glibc uses `clone`.
    let missing = BTreeMap::from([(libc::SYS_clone3, vec![])]);
    // Bubblewrap reports a kill as such a status, and marking takes a kill for the machine's fault.
    let like_a_kill = BTreeMap::from([(libc::SYS_exit_group, vec![only_if(0, Ge, 128)?])]);
    let error = |number: i32| SeccompAction::Errno(number as u32);
    let processor = env::consts::ARCH.try_into()?;
    for filter in [
        SeccompFilter::new(missing, SeccompAction::Allow, error(libc::ENOSYS), processor)?,
        SeccompFilter::new(like_a_kill, SeccompAction::Allow, SeccompAction::KillProcess, processor)?,
        SeccompFilter::new(allowed, error(libc::EPERM), SeccompAction::Allow, processor)?,
    ] {
        seccompiler::apply_filter(&BpfProgram::try_from(filter)?)?;
    }
    Ok(())
}

/// Denies all files, and on newer kernels TCP and signals to other processes.
pub fn landlock() -> Outcome {
    let abi = ABI::V6;
    let rules = Ruleset::default()
        .handle_access(AccessFs::from_all(abi))?
        .handle_access(AccessNet::from_all(abi))?
        .scope(Scope::from_all(abi))?;
    match rules.create()?.restrict_self()?.ruleset {
        RulesetStatus::NotEnforced => Err("the kernel has no Landlock".into()),
        _ => Ok(()),
    }
}
