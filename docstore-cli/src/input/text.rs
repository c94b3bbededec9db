//! Presents a file or standard input as UTF-8 text that can be read more than once. Pipes, gzip and
//! other encodings are converted into a temporary file, so memory use does not grow with the input.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::gzip;
use crate::terminal;

/// The largest size of one record in bytes, which is twice the library's limit on a document.
pub const MAX_RECORD: usize = 128 << 20;

/// A smaller file is read too quickly for a progress bar to be seen.
const MIN_PROGRESS_BYTES: u64 = 1 << 20;

pub struct TextInput {
    file: File,
    /// The offset at which the text starts, after any byte order mark.
    start: u64,
    name: String,
}

pub fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

impl TextInput {
    pub fn name_of(path: &Path) -> String {
        if is_stdin(path) { "standard input".to_owned() } else { path.display().to_string() }
    }

    pub fn open(path: &Path, given: Option<&'static Encoding>) -> Result<Self> {
        let file = match (!is_stdin(path)).then(|| File::open(path)).transpose()? {
            Some(file) if file.metadata()?.is_file() => file,
            Some(file) if file.metadata()?.is_dir() => bail!("it is a directory; see import-dir"),
            Some(mut stream) => spool(|out| Ok(io::copy(&mut stream, out).map(drop)?))?,
            None => spool(|out| Ok(io::copy(&mut io::stdin().lock(), out).map(drop)?))?,
        };
        let mut text = Self { file, start: 0, name: Self::name_of(path) };
        if text.head()?.starts_with(gzip::MAGIC) {
            text.file = spool(|out| gzip::unpack(text.reader("unpacking")?, out))?;
        }
        let head = text.head()?;
        reject_binary_formats(&head)?;
        let (from_bom, start) = Encoding::for_bom(&head).unzip();
        text.start = start.unwrap_or(0) as u64;
        let encoding = match from_bom.or(given).or_else(|| detect_utf16(&head)) {
            Some(encoding) => encoding,
            None if head.iter().filter(|&&byte| byte == 0).count() > 4 => {
                bail!("it has many zero bytes, so it does not seem to be text")
            }
            None => match text.decode(UTF_8, &mut io::sink())? {
                None => return Ok(text),
                Some(line) => text.guess_encoding(line)?,
            },
        };
        let file = spool(|out| match text.decode(encoding, out)? {
            None => Ok(()),
            Some(line) => bail!("line {line} is not valid {}", encoding.name()),
        })?;
        Ok(Self { file, start: 0, ..text })
    }

    fn head(&self) -> Result<Vec<u8>> {
        let mut head = Vec::new();
        self.reader("reading")?.take(1024).read_to_end(&mut head)?;
        Ok(head)
    }

    /// Returns a reader from the start of the text. Readers share one file position, so use one at a
    /// time. `activity` labels the progress bar.
    pub fn reader(&self, activity: &str) -> Result<BufReader<impl Read + use<'_>>> {
        let len = self.file.metadata()?.len();
        (&self.file).seek(SeekFrom::Start(self.start))?;
        let bar = match len >= MIN_PROGRESS_BYTES {
            true => terminal::bytes_bar(format!("{activity} {}", self.name), len),
            false => indicatif::ProgressBar::hidden(),
        };
        Ok(BufReader::with_capacity(64 << 10, bar.wrap_read(&self.file)))
    }

    pub fn read_all(&self) -> Result<String> {
        if self.file.metadata()?.len() > MAX_RECORD as u64 {
            bail!("it is larger than the {} MiB that one record may have", MAX_RECORD >> 20);
        }
        Ok(io::read_to_string(self.reader("reading")?)?)
    }

    /// Decodes the text into `out` as UTF-8. Returns the line of the first invalid byte, if there is
    /// one.
    fn decode(&self, encoding: &'static Encoding, out: &mut dyn Write) -> Result<Option<u64>> {
        let (mut input, mut decoder) =
            (self.reader("decoding")?, encoding.new_decoder_without_bom_handling());
        let (mut decoded, mut line) = (vec![0; 64 << 10], 1);
        loop {
            let bytes = input.fill_buf()?;
            let is_last = bytes.is_empty();
            let (outcome, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, &mut decoded, is_last);
            input.consume(read);
            line += decoded[..written].iter().filter(|&&byte| byte == b'\n').count() as u64;
            out.write_all(&decoded[..written])?;
            match outcome {
                DecoderResult::Malformed(..) => return Ok(Some(line)),
                DecoderResult::InputEmpty if is_last => return Ok(None),
                _ => {}
            }
        }
    }

    /// Returns Windows-1252 for text that is not UTF-8, or an error if that guess is implausible. Any
    /// bytes decode as Windows-1252, so the test is a heuristic on runs of non-ASCII bytes.
    fn guess_encoding(&self, line: u64) -> Result<&'static Encoding> {
        let (mut run, mut non_ascii, mut in_long_runs) = (Vec::new(), 0, 0);
        let (mut has_utf8, mut has_undefined) = (false, false);
        for byte in self.reader("decoding")?.bytes().chain([Ok(b'\n')]) {
            match byte? {
                byte @ 0x80.. if run.len() < 256 => run.push(byte),
                _ if run.is_empty() => {}
                _ => {
                    // An accented capital before a closing quote is valid UTF-8 by chance.
                    has_utf8 |= str::from_utf8(&run).is_ok() && (run[0] <= 0xC5 || run.len() > 2);
                    has_undefined |= run.iter().any(|byte| b"\x81\x8D\x8F\x90\x9D".contains(byte));
                    non_ascii += run.len();
                    in_long_runs += if run.len() > 2 { run.len() } else { 0 };
                    run.clear();
                }
            }
        }
        if has_utf8 {
            bail!(
                "line {line} is not UTF-8, although other parts are; mend it, or give --encoding \
                 windows-1252 to read all as that"
            );
        }
        if has_undefined || in_long_runs >= 12 && 2 * in_long_runs > non_ascii {
            bail!(
                "line {line} is not UTF-8, and does not look like Windows-1252; name the encoding, \
                 as in --encoding windows-1251 or --encoding shift_jis"
            );
        }
        terminal::note(format_args!(
            "{} is not UTF-8, and is read as Windows-1252; --encoding names another",
            self.name
        ));
        Ok(WINDOWS_1252)
    }
}

/// Returns a temporary file that holds whatever `write` writes.
fn spool(write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<File> {
    let mut out = BufWriter::new(tempfile::tempfile().context("cannot make a temporary file")?);
    write(&mut out)?;
    Ok(out.into_inner()?)
}

fn reject_binary_formats(head: &[u8]) -> Result<()> {
    match head {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            bail!("it is a workbook or a zip archive; save the sheet as CSV, or unpack it")
        }
        [0x1F, 0x8B, ..] => bail!("it is compressed twice; pipe it in from gunzip -c"),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => bail!("it is compressed; pipe it in from zstd -dc"),
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => bail!("it is compressed; pipe it in from xz -dc"),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
            bail!("it is compressed; pipe it in from bzip2 -dc")
        }
        _ if matches!(head.get(257..265), Some(b"ustar\x0000" | b"ustar  \0")) => {
            bail!("it is a tar archive; unpack it, and import its files")
        }
        // A BSON document starts with its length, and the type and name of its first field.
        [_, _, _, 0, 1..=0x13, b'_', b'i', b'd', 0, ..] => {
            bail!("it is BSON, as mongodump writes; pipe it in from bsondump")
        }
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => bail!("it is UTF-32; save it as UTF-8"),
        _ => Ok(()),
    }
}

/// Detects UTF-16 without a byte order mark: ASCII separators and digits make every other byte zero.
fn detect_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side: usize| head.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    let is_likely = |many: usize, few: usize| many > head.len() / 16 && few * 8 < many;
    let little = is_likely(zeros(1), zeros(0)).then_some(UTF_16LE);
    little.or(is_likely(zeros(0), zeros(1)).then_some(UTF_16BE))
}
