//! Tells a solution's lines from those of the framework and of libraries.

/// The folders of the framework's crates. Cargo may put `-` and a version after the name.
const FRAMEWORK: [&str; 6] = ["labrt", "labrpc", "persister", "labapi", "labtest", "tests"];

/// Whether the source `file` is neither the framework's nor a library's.
pub fn is_the_solutions(file: &str) -> bool {
    let folders = || file.rsplit(['/', '\\']);
    let own_folder = folders().skip_while(|&folder| folder != "src").nth(1);
    let name = own_folder.and_then(|folder| folder.split('-').next());
    let is_std = folders().skip_while(|&folder| folder != "src").nth(2) == Some("library");
    !name.is_some_and(|name| FRAMEWORK.contains(&name)) && !is_std && library_of(file).is_none()
}

/// The crate that `file` belongs to, if cargo has downloaded that.
pub(crate) fn library_of(file: &str) -> Option<&str> {
    let mut folders = file.split(['/', '\\']).skip_while(|&folder| folder != "registry");
    let package = folders.nth(3).filter(|_| file.replace('\\', "/").contains("/registry/src/"))?;
    Some(package.rsplit_once('-').map_or(package, |(name, _version)| name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_solutions_files_are_its_own() {
        let download = "/home/a/.cargo/registry/src/index-1/tokio-util-0.7.1/src/lib.rs";
        let others = [
            download,
            "framework/tests/src/sim/lab.rs",
            "framework\\labrpc\\src\\client.rs",
            "/rustc/59807616/library/alloc/src/vec/mod.rs",
            "library/core/src/time.rs",
        ];
        assert_eq!(others.map(is_the_solutions), [false; 5]);
        let own =
            ["raft/src/lib.rs", "/library/lab/raft/src/log/tests.rs", "kvraft\\src\\clerk.rs"];
        assert_eq!(own.map(is_the_solutions), [true; 3]);
        assert_eq!(library_of(download), Some("tokio-util"));
    }
}
