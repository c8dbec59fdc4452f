//! Files that appear atomically and carry a format version and a checksum.
//!
//! Nothing is synced to disk: a file torn by a power cut fails its checksum and is a miss.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::NamedTempFile;
use xxhash_rust::xxh3::{xxh3_64_with_seed, xxh3_128};

use super::{FileKind, FileStatus, looks};

/// Starts the name of a file that is still being written.
pub const TEMPORARY_PREFIX: &str = ".firsttry-tmp";

/// A new file in `folder`, which is made if missing, to be renamed into place.
pub fn temporary_in(folder: &Path, mode: u32) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(TEMPORARY_PREFIX).permissions(Permissions::from_mode(mode));
    match builder.tempfile_in(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            fs::create_dir_all(folder)?;
            builder.tempfile_in(folder)
        }
        other => other,
    }
}

pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = temporary_in(path.parent().unwrap_or(Path::new(".")), 0o666)?;
    file.write_all(bytes)?;
    // ext4 starts writing a file out when it is renamed over another, which would slow every
    // zero-run. Swapping the two is as atomic, and the old one goes with the temporary name.
    #[cfg(target_os = "linux")]
    if path.symlink_metadata().is_ok_and(|old| old.is_file()) {
        use rustix::fs::{CWD, RenameFlags};
        if rustix::fs::renameat_with(CWD, file.path(), CWD, path, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    put_in_place(file, path)
}

pub fn put_in_place(file: NamedTempFile, path: &Path) -> io::Result<()> {
    file.persist(path).map(drop).map_err(|failure| failure.error)
}

/// `body` inside a JSON object that names its format and checksum.
pub fn to_json<T: Serialize>(format: u32, body: &T) -> io::Result<Vec<u8>> {
    let body = serde_json::to_vec(body)?;
    Ok([json_head(format, &body).as_bytes(), &body, b"}\n"].concat())
}

/// `None` if the bytes are damaged or of another format.
pub fn from_json<T: DeserializeOwned>(format: u32, bytes: &[u8]) -> Option<T> {
    let (head, rest) = bytes.split_at_checked(json_head(format, b"").len())?;
    let body = rest.strip_suffix(b"}\n")?;
    (head == json_head(format, body).as_bytes()).then(|| serde_json::from_slice(body).ok())?
}

fn json_head(format: u32, body: &[u8]) -> String {
    format!(r#"{{"format":{format},"checksum":"{:032x}","body":"#, xxh3_128(body))
}

/// Ends a binary `body` with its format and checksum.
pub fn to_binary(format: u32, mut body: Vec<u8>) -> Vec<u8> {
    let trailer = binary_trailer(format, &body);
    body.extend_from_slice(&trailer);
    body
}

/// The body, or `None` if the bytes are damaged or of another format.
pub fn from_binary(format: u32, bytes: &[u8]) -> Option<&[u8]> {
    let (body, trailer) = bytes.split_last_chunk::<12>()?;
    (*trailer == binary_trailer(format, body)).then_some(body)
}

fn binary_trailer(format: u32, body: &[u8]) -> [u8; 12] {
    let mut trailer = [0; 12];
    trailer[..4].copy_from_slice(&format.to_le_bytes());
    trailer[4..].copy_from_slice(&xxh3_64_with_seed(body, format.into()).to_le_bytes());
    trailer
}

/// Reads a regular file. Anything else at `path`, such as a FIFO, is an error and not a hang.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    read_whole(open_regular(path)?)
}

/// As [`read`], with no note in [`looks`], for a file that only saves work.
pub fn read_unnoted(path: &Path) -> io::Result<Vec<u8>> {
    read_whole(regular(open(path)?)?)
}

/// Opens a regular file, and gives its size.
pub fn open_regular(path: &Path) -> io::Result<(fs::File, u64)> {
    let opened = open(path);
    match opened {
        Ok((_, status)) => looks::note_read(path, Ok(status)),
        Err(error @ (Errno::NOENT | Errno::NOTDIR)) => looks::note_read(path, Err(error)),
        Err(Errno::ACCESS) => drop(FileStatus::of(path)),
        Err(_) => looks::give_up("a file could not be opened"),
    }
    regular(opened?)
}

fn open(path: &Path) -> Result<(fs::File, FileStatus), Errno> {
    let file =
        rustix::fs::open(path, OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())?;
    let status = rustix::fs::fstat(&file)?.into();
    Ok((file.into(), status))
}

fn regular((file, status): (fs::File, FileStatus)) -> io::Result<(fs::File, u64)> {
    if status.kind == FileKind::File {
        Ok((file, status.size))
    } else {
        Err(io::Error::other("not a regular file"))
    }
}

fn read_whole((mut file, size): (fs::File, u64)) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(size as usize + 1).map_err(io::Error::other)?;
    // One call reads nearly any file: a short read of the expected size is its end.
    if rustix::io::read(&file, rustix::buffer::spare_capacity(&mut bytes))? as u64 != size {
        looks::give_up("a file was not of the size that its stamp says");
        io::Read::read_to_end(&mut file, &mut bytes)?;
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_bit_and_every_cut_is_noticed() {
        let json = to_json(1, &vec!["pass"]).unwrap();
        let binary = to_binary(1, b"pass".to_vec());
        let opens = |bytes: &[u8]| {
            from_json::<Vec<String>>(1, bytes).is_some() || from_binary(1, bytes).is_some()
        };
        for whole in [json, binary] {
            assert!(opens(&whole));
            for bit in 0..whole.len() * 8 {
                let mut damaged = whole.clone();
                damaged[bit / 8] ^= 1 << (bit % 8);
                assert!(!opens(&damaged) && !opens(&whole[..bit / 8]));
            }
        }
    }

    #[test]
    fn a_newer_format_is_not_read() {
        assert_eq!(from_json::<u8>(1, &to_json(2, &7).unwrap()), None);
        assert_eq!(from_binary(1, &to_binary(2, vec![7])), None);
    }
}
