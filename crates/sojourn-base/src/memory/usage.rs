//! What the process takes, by the system's own account.

/// In bytes.
pub(super) struct Usage {
    /// What `ulimit -v` counts.
    pub mapped: u64,
    pub resident: u64,
    /// What `ulimit -d` counts.
    pub data: u64,
}

impl Usage {
    /// It allocates nothing, so the allocator may ask.
    #[cfg(target_os = "linux")]
    pub(super) fn now() -> Option<Self> {
        use std::io::Read;

        let mut text = [0; 160];
        let mut file = std::fs::File::open("/proc/self/statm").ok()?;
        let length = file.read(&mut text).ok()?;
        // SAFETY: it only returns a number.
        let page = u64::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).ok()?;
        let fields = str::from_utf8(&text[..length]).ok()?.split(' ');
        let field = |index| Some(page * fields.clone().nth(index)?.parse::<u64>().ok()?);
        Some(Self {
            mapped: field(0)?,
            resident: field(1)?,
            data: field(5)?,
        })
    }

    #[cfg(not(target_os = "linux"))]
    pub(super) fn now() -> Option<Self> {
        None
    }
}
