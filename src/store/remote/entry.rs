//! What is stored under a key's name. Every later release must open what this writes.
//!
//! ```text
//! firsttry FORMAT CHECKSUM TAG
//! HEADER, as one line of JSON
//! the first bytes of the payload
//! ```

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use super::error::{CacheError, DAMAGED};
use crate::base::{Digest, FieldHasher};

const MAGIC: &str = "firsttry";
/// An entry is written in the oldest format that can hold it. Every release reads this one.
pub const FIRST_FORMAT: u32 = 1;
/// The same, for a record with `unwritten`. A release that ignored that field would restore too
/// little.
pub const WITH_UNWRITTEN: u32 = 2;
/// The same, for a record with `sealed`. A release that ignored that field would check too little.
pub const LATEST_FORMAT: u32 = 3;
const NO_TAG: &str = "-";

/// Neither an entry nor a chunk is larger, so each fits in memory and under servers' limits on a
/// body.
pub const MAX_OBJECT: usize = 4 << 20;

/// The object that is stored for a key: a pass, or word that it was revoked.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    #[serde(skip)]
    pub format: u32,
    /// With `toolchain`, binds the entry to its key, under whatever name it is found.
    pub source: Digest,
    pub toolchain: Digest,
    /// The length of the record that starts the payload. `None` says that the pass is revoked.
    pub record_size: Option<u64>,
    /// The payload after `inline`.
    pub chunks: Vec<Chunk>,
    #[serde(skip)]
    pub inline: Vec<u8>,
}

/// Bytes that are stored under their SHA-256.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Chunk {
    pub sha256: Digest,
    pub size: u32,
}

impl Chunk {
    pub fn of(bytes: &[u8]) -> Self {
        Self { sha256: sha256(bytes), size: bytes.len().try_into().unwrap_or(u32::MAX) }
    }
}

/// Where the entry for a key with these halves is kept. For any toolchain, that is the latest with
/// the same source.
pub fn name([source, toolchain]: [Digest; 2], any_toolchain: bool) -> Digest {
    let mut name = FieldHasher::new("shared pass");
    name.field(source);
    if !any_toolchain {
        name.field(toolchain);
    }
    name.finish()
}

/// Both places where a pass is kept: for its own toolchain, and for any.
pub fn names(halves: [Digest; 2]) -> [Digest; 2] {
    [false, true].map(|any_toolchain| name(halves, any_toolchain))
}

impl Entry {
    /// Takes the place of a pass, since neither protocol can delete one.
    pub fn revocation([source, toolchain]: [Digest; 2]) -> Self {
        Self {
            format: FIRST_FORMAT,
            source,
            toolchain,
            record_size: None,
            chunks: Vec::new(),
            inline: Vec::new(),
        }
    }

    pub fn seal(&self, secret: Option<&[u8]>) -> Result<Vec<u8>, CacheError> {
        let header = serde_json::to_vec(self).map_err(std::io::Error::from)?;
        let body = [&header, &b"\n"[..], &self.inline].concat();
        let tag = secret.and_then(|secret| authenticator(secret, self.format, &body));
        let tag =
            tag.map_or(NO_TAG.into(), |tag| Digest(tag.finalize().into_bytes().into()).to_string());
        Ok([format!("{MAGIC} {} {} {tag}\n", self.format, sha256(&body)).as_bytes(), &body]
            .concat())
    }

    /// With a `secret`, nothing is parsed that was not sealed with it.
    pub fn open(bytes: &[u8], secret: Option<&[u8]>) -> Result<Self, CacheError> {
        let (seal, body) = split_line(bytes)?;
        let words: Vec<&str> =
            std::str::from_utf8(seal).map_err(|_| DAMAGED)?.splitn(4, ' ').collect();
        let format = words.get(1).and_then(|word| word.parse().ok()).unwrap_or(0);
        let (checksum, tag) = match (&words[..], format) {
            (&[MAGIC, _, checksum, tag], FIRST_FORMAT..=LATEST_FORMAT) => (checksum, tag),
            ([MAGIC, ..], _) if format > LATEST_FORMAT => {
                return Err(CacheError::Unusable("is from a newer firsttry"));
            }
            _ => return Err(DAMAGED),
        };
        if Digest::from_hex(checksum) != Some(sha256(body)) {
            return Err(DAMAGED);
        }
        let is_from_holder_of = |secret| {
            let both = authenticator(secret, format, body).zip(Digest::from_hex(tag));
            both.is_some_and(|(expected, tag)| expected.verify_slice(&tag.0).is_ok())
        };
        if !secret.is_none_or(is_from_holder_of) {
            return Err(CacheError::Unusable("was not written with this FIRSTTRY_REMOTE_SECRET"));
        }
        let (header, inline) = split_line(body)?;
        Ok(Self {
            format,
            inline: inline.to_vec(),
            ..serde_json::from_slice(header).map_err(|_| DAMAGED)?
        })
    }
}

fn split_line(bytes: &[u8]) -> Result<(&[u8], &[u8]), CacheError> {
    memchr::memchr(b'\n', bytes).map(|end| (&bytes[..end], &bytes[end + 1..])).ok_or(DAMAGED)
}

fn sha256(bytes: &[u8]) -> Digest {
    Digest(Sha256::digest(bytes).into())
}

fn authenticator(secret: &[u8], format: u32, body: &[u8]) -> Option<Hmac<Sha256>> {
    Some(
        Hmac::<Sha256>::new_from_slice(secret)
            .ok()?
            .chain_update(format!("{MAGIC} {format}\n"))
            .chain_update(body),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const HALVES: [Digest; 2] = [Digest([0x11; 32]), Digest([0x22; 32])];

    #[test]
    fn names_never_change() {
        assert_eq!(
            names(HALVES)[0].to_string(),
            "db078e9f0872884c30029b50a85eb3157d247a8df5913182eb3f8642f9fa53a9"
        );
        assert_eq!(
            names(HALVES)[1].to_string(),
            "cb6b0efcb0d379047800f4b0d92e00c3ff5610e247ac4317a8766f5b329dc6a1"
        );
    }

    #[test]
    fn a_sealed_entry_of_the_first_format_opens() {
        let sealed = concat!(
            "firsttry 1 025a1960857d5c7d473821ed863b498268a46ab9fc3ba1251d3b77150d2cf3f4 ",
            "b5a3a603083927018f03b1a8eacbfb7862f9cf34a80b7dbe3e22d5b3873b18db\n",
            r#"{"source":"1111111111111111111111111111111111111111111111111111111111111111","#,
            r#""toolchain":"2222222222222222222222222222222222222222222222222222222222222222","#,
            r#""record_size":null,"chunks":[]}"#,
            "\n",
        );
        assert_eq!(Entry::open(sealed.as_bytes(), Some(b"secret")), Ok(Entry::revocation(HALVES)));
    }

    #[test]
    fn no_flipped_bit_and_no_cut_gets_past_a_secret() {
        let entry =
            Entry { record_size: Some(2), inline: b"{}".to_vec(), ..Entry::revocation(HALVES) };
        let secret = Some(&b"secret"[..]);
        let sealed = entry.seal(secret).unwrap();
        assert_eq!(Entry::open(&sealed, secret), Ok(entry));
        for bit in 0..sealed.len() * 8 {
            let mut damaged = sealed.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(
                Entry::open(&damaged, secret).is_err()
                    && Entry::open(&sealed[..bit / 8], None).is_err()
            );
        }
    }
}
