//! Runs a workload in a child process, so that its peak memory includes nothing from earlier workloads.

use std::fmt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::str::FromStr;
use std::time::Instant;

use crate::Result;

pub const CACHE_MIB: usize = 16;

/// The peak memory of a process, and the time that its work took.
#[derive(Clone, Copy)]
pub struct Usage {
    pub kibibytes: u64,
    pub seconds: f64,
}

/// Parses what [`report`] prints.
impl FromStr for Usage {
    type Err = Box<dyn std::error::Error + Send + Sync>;

    fn from_str(text: &str) -> Result<Self> {
        let [kibibytes, seconds] = arguments(text)?;
        Ok(Self { kibibytes: kibibytes.parse()?, seconds: seconds.parse()? })
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} MiB, {:.2} s", self.kibibytes.div_ceil(1024), self.seconds)
    }
}

/// Returns the command that runs this program again for one workload.
pub fn child(command: &str, database: &Path, work: &str) -> Result<Command> {
    let mut child = Command::new(std::env::current_exe()?);
    child.arg(command).arg(database).arg(work).stderr(Stdio::inherit());
    Ok(child)
}

/// Runs a workload in a child, and returns what the child prints.
pub fn run(command: &str, database: &Path, work: &str) -> Result<String> {
    let output = child(command, database, work)?.output()?;
    if !output.status.success() {
        return Err(format!("{work:?} failed").into());
    }
    Ok(String::from_utf8(output.stdout)?.trim().to_owned())
}

/// Runs a workload in a child that calls [`report`].
pub fn measure(command: &str, database: &Path, work: &str) -> Result<Usage> {
    run(command, database, work)?.parse()
}

/// Splits the values that a parent and its child pass to each other, which have colons between them.
pub fn arguments<const N: usize>(text: &str) -> Result<[&str; N]> {
    let values = Vec::from_iter(text.split(':')).try_into();
    Ok(values.map_err(|_| format!("{text:?} is not {N} values with colons between them"))?)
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
    println!("{}:{seconds}", peak.ok_or("the system does not report peak memory")?);
    Ok(())
}
