//! Peak memory. Each figure comes from a process of its own, so that nothing is left over from
//! the one before.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Result;

pub const CACHE_MIB: usize = 16;

/// Starts the benchmark again for one piece of work, and gives what that reports.
pub fn of_child(command: &str, database: &Path, work: &str) -> Result<String> {
    let mut child = Command::new(std::env::current_exe()?);
    let output = child.arg(command).arg(database).arg(work).stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(format!("{work:?} failed").into());
    }
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

pub fn report(start: Instant) -> Result<()> {
    let seconds = start.elapsed().as_secs_f64();
    let status =
        std::fs::read_to_string("/proc/self/status").map_err(|_| "measuring memory needs Linux")?;
    let peak =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    let kibibytes: u64 = peak.ok_or("the system does not report peak memory")?.parse()?;
    println!("{} MiB, {seconds:.2} s", kibibytes.div_ceil(1024));
    Ok(())
}
