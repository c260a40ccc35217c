//! What bounds the time and memory that one submission can take.

const MIB: u64 = 1 << 20;

/// The longest path from the root of a submission, in bytes.
pub const PATH_BYTES: usize = 1024;
/// The longest name that common file systems can store, in bytes.
pub const NAME_BYTES: usize = 255;
/// The headers of one tar entry, which the tar crate holds in memory.
pub const TAR_HEADER_BYTES: u64 = MIB;
/// What may be read to open a zip, whose index the zip crate holds in memory.
pub const ZIP_INDEX_BYTES: u64 = 64 * MIB;
/// The same for a download, which holds a whole class.
pub const DOWNLOAD_INDEX_BYTES: u64 = 512 * MIB;
pub const DOWNLOAD_ENTRIES: usize = 2_000_000;
/// How many archives deep a crate may lie within a submission.
pub const NESTING: usize = 3;

/// Each is for a whole submission, with any archives within it.
#[derive(Clone, Copy)]
pub struct SizeLimits {
    /// For one archive, and for all those within archives together.
    pub archive_bytes: u64,
    /// A tar cannot be skipped through, so this counts `target` too.
    pub unpacked_bytes: u64,
    /// Skipped entries too.
    pub entries: usize,
    /// Those that may be source, a manifest or an archive.
    pub listed_entries: usize,
    pub file_bytes: u64,
    pub kept_bytes: u64,
}

impl SizeLimits {
    pub const DEFAULT: Self = Self {
        archive_bytes: 2048 * MIB,
        unpacked_bytes: 8192 * MIB,
        entries: 200_000,
        listed_entries: 20_000,
        file_bytes: labcli::marking::FILE_BYTES,
        kept_bytes: 64 * MIB,
    };
}

/// A limit as a message gives it.
pub fn size(bytes: u64) -> String {
    if bytes >= MIB { format!("{} MiB", bytes / MIB) } else { format!("{bytes} bytes") }
}
