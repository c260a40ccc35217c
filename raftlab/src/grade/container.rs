//! Fits marking into the memory of a container, which is killed as a whole if it takes more.

use std::fs;
use std::num::NonZero;
use std::path::Path;

/// Correct code takes a tenth of this, so runs get fewer before their limit gets lower.
const AMPLE: u64 = 512 << 20;

/// The memory that tests or the compiler may take together, if a control group limits it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryBudget(Option<u64>);

impl MemoryBudget {
    pub fn here() -> Self {
        let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        Self::under("/sys/fs/cgroup".as_ref(), &groups)
    }

    /// `groups` has a line `ID:CONTROLLERS:PATH` for each hierarchy; see cgroups(7). A container may
    /// see its own group at the root, and any group above it may set the limit.
    fn under(root: &Path, groups: &str) -> Self {
        let limit_of = |line: &str| {
            let (folder, file, path) = match line.split_once(':')?.1.split_once(':')? {
                ("", path) => (root.into(), "memory.max", path),
                ("memory", path) => (root.join("memory"), "memory.limit_in_bytes", path),
                _ => return None,
            };
            let read = |group| fs::read_to_string(folder.join(group).join(file)).ok();
            let limits = Path::new(path.trim_start_matches('/')).ancestors().filter_map(read);
            limits.filter_map(|limit| limit.trim().parse::<u64>().ok()).min()
        };
        // The rest is for this process, and for what a run takes between two looks at it.
        Self(groups.lines().filter_map(limit_of).min().map(|limit| limit / 3 * 2))
    }

    /// As many of `cores` as there is ample memory for.
    pub fn jobs(self, cores: NonZero<usize>) -> NonZero<usize> {
        let fit =
            self.0.map_or(usize::MAX, |budget| (budget / AMPLE).try_into().unwrap_or(usize::MAX));
        NonZero::new(fit).unwrap_or(NonZero::<usize>::MIN).min(cores)
    }

    /// What each of `jobs` may take, if it is less than `limit`. Asking for many jobs must not
    /// leave correct code short.
    pub fn share(self, jobs: NonZero<usize>, limit: u64) -> u64 {
        self.0
            .map_or(limit, |budget| limit.min((budget / jobs.get() as u64).max(budget.min(AMPLE))))
    }
}

#[cfg(test)]
mod tests {
    use labcli::marking::{Files, write_files};

    use super::*;

    const MIB: u64 = 1 << 20;

    fn budget(groups: &str, files: &[(&str, &str)]) -> MemoryBudget {
        let root = tempfile::tempdir().unwrap();
        let files: Files = files.iter().map(|&(path, text)| (path.into(), text.into())).collect();
        write_files(root.path(), &files).unwrap();
        MemoryBudget::under(root.path(), groups)
    }

    #[test]
    fn the_lowest_limit_above_the_process_counts() {
        let files = [("a/b/memory.max", "max\n"), ("a/memory.max", "300\n"), ("memory.max", "900")];
        assert_eq!(budget("0::/a/b\n", &files), MemoryBudget(Some(200)));
        let version_1 = [("memory/memory.limit_in_bytes", "600\n")];
        assert_eq!(
            budget("1:cpu:/\n4:memory:/docker/x\n0::/\n", &version_1),
            MemoryBudget(Some(400))
        );
        assert_eq!(budget("0::/\n", &[("memory.max", "max\n")]), MemoryBudget(None));
    }

    #[test]
    fn more_jobs_than_fit_do_not_lower_the_limit_further() {
        let jobs = NonZero::new(16).unwrap();
        assert_eq!(MemoryBudget(Some(512 * MIB)).share(jobs, 2048 * MIB), 512 * MIB);
        assert_eq!(MemoryBudget(Some(256 * MIB)).share(jobs, 2048 * MIB), 256 * MIB);
    }

    #[test]
    fn a_small_container_runs_fewer_tests_at_once_and_then_lowers_their_limit() {
        let cores = NonZero::new(8).unwrap();
        for (budget, jobs, each) in [(Some(256), 1, 256), (Some(2048), 4, 512), (None, 8, 2048)] {
            let budget = MemoryBudget(budget.map(|mebibytes| mebibytes * MIB));
            assert_eq!(budget.jobs(cores).get(), jobs);
            assert_eq!(budget.share(budget.jobs(cores), 2048 * MIB), each * MIB);
        }
    }
}
