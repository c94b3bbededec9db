//! Runs a workload in a child process, so that its peak memory includes nothing from earlier workloads.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Result;

pub const CACHE_MIB: usize = 16;

/// Runs this program again for one workload, and returns what the child prints.
pub fn run(command: &str, database: &Path, work: &str) -> Result<String> {
    let mut child = Command::new(std::env::current_exe()?);
    let output = child.arg(command).arg(database).arg(work).stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err(format!("{work:?} failed").into());
    }
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

pub fn find_workload<W: Copy>(all: &[(&str, W)], name: &str) -> Result<W> {
    Ok(all.iter().find(|(known, _)| *known == name).ok_or("there is no such work")?.1)
}

pub fn print_header([small, medium, large]: [u64; 3]) {
    println!("Peak resident memory, with a cache of {CACHE_MIB} MiB, and the time taken.\n");
    println!("| work | {small} documents | {medium} | {large} |\n|---|---:|---:|---:|");
}

/// Prints the process's peak memory, and the time since `start`.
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
