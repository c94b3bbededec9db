//! Decompresses gzip input.

use std::io::{BufRead, ErrorKind, Read, Write};

use anyhow::{Context, Result, anyhow, bail};
use flate2::bufread::GzDecoder;

pub const MAGIC: &[u8] = &[0x1F, 0x8B];

/// Decompresses every gzip member into `out`. Files that were joined with `cat` have several members.
pub fn unpack(mut input: impl BufRead, out: &mut dyn Write) -> Result<()> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        match input.fill_buf()?.first() {
            None => return Ok(()),
            // Some tools pad the last block with zeros.
            Some(0) => {
                input.consume(1);
                continue;
            }
            Some(&first) if first == MAGIC[0] => {}
            Some(_) => {
                bail!("something that is not gzip follows its gzip data; unpack it with gunzip")
            }
        }
        let mut member = GzDecoder::new(&mut input);
        while let len @ 1.. = member.read(&mut buffer).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => {
                anyhow!("its gzip data is cut short; copy or download it again")
            }
            _ => anyhow!("its gzip data is damaged ({error}); copy or download it again"),
        })? {
            out.write_all(&buffer[..len]).context("cannot unpack it into a temporary file")?;
        }
    }
}
